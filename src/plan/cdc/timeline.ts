// A CDC table is a function of the set of events that it has seen. So an update puts each touched key's events, old
// and new, in order, and works its rows out afresh: neither the order of arrival nor a repeat can show.
import { ident, join, literal, nothing, type Sql, sql, trusted } from '../../sql/fragment.js'
import { tableOf } from '../layout.js'
import { equal, sameKey } from '../write/match-rows.js'
import { endAt, keyColumns, kindColumn, sequenceColumns, sequenceOf, startAt, valueColumns } from './cdc-layout.js'
import { type CdcInput, kind, kinds } from './judge-events.js'

export interface WorkingTables {
  readonly batch: Sql
  readonly touched: Sql
  readonly timeline: Sql
}

const isUpsert = sql`${kind} = ${kinds.upsert}`

/** A table's rows of the touched keys, with their addresses. The fence leaves the planner no way but the index. */
export function rowsOfTouched(input: CdcInput, table: Sql, { touched }: WorkingTables): Sql {
  if (!input.appends) return sql`select ctid as _sluice_at, * from ${table} where false`
  return sql`select found.* from ${touched} as touched, lateral (
  select ctid as _sluice_at, * from only ${table} as stored where ${sameKey(keyColumns(input.layout.cdc), sql`stored`, sql`touched`)} offset 0) as found`
}

/** The truncates that are remembered: they alone have no key. */
export function storedTruncates({ layout: { cdc } }: CdcInput): Sql {
  return sql`${tableOf(cdc.events)} where ${ident(cdc.settings.keys[0] ?? '')} is null`
}

/** Each touched key's events without repeats, numbered in order. Events that tie are ordered by their text. */
export function timeline(input: CdcInput, tables: WorkingTables): Sql {
  const { settings, events } = input.layout.cdc
  const [keys, sequence] = [settings.keys.map(ident), sequenceOf(settings).map(ident)]
  const columns = events.columns.map(({ name }) => ident(name))
  const truncates = sql`select ${columns} from ${storedTruncates(input)}
    union all select ${columns} from ${tables.batch} where ${kind} = ${kinds.truncate}
    order by ${sequence.map((column) => sql`${column} desc`)}${settings.scd === 1 ? sql` limit 1` : nothing}`
  const ofKey = events.columns.map(
    ({ name }) => sql`${settings.keys.includes(name) ? sql`touched` : sql`truncates`}.${ident(name)}`,
  )
  const order = sql`${sequence}, ${kind}, _sluice_text`
  const tiesWithNext = sequenceColumns(input.layout.cdc).map((column) =>
    equal(column, ident(column.name), sql`lead(${ident(column.name)}) over in_order`),
  )
  return sql`select ${columns}, _sluice_at,
  row_number() over in_order as _sluice_position,
  count(*) filter (where not ${isUpsert}) over in_order as _sluice_removals,
  lead(${kind}) over in_order is null as _sluice_last,
  (${join(tiesWithNext, ' and ')}) is not true as _sluice_decides,
  _sluice_at is null or lead(_sluice_at) over in_order is null as _sluice_recent,
  ${stillMatters(input)} as _sluice_matters
from (
  select distinct on (${keys}, ${order}) *
  from (
    select *, row(${columns})::text collate "C" as _sluice_text from (
      select ${columns}, _sluice_at from (${rowsOfTouched(input, tableOf(events), tables)}) as remembered
      union all select ${columns}, null from ${tables.batch} where ${kind} <> ${kinds.truncate}
      union all select ${ofKey}, null from (${truncates}) as truncates, ${tables.touched} as touched
    ) as together
  ) as with_text
  order by ${keys}, ${order}, _sluice_at
) as events
window in_order as (partition by ${keys} order by ${order}), later as (in_order rows between 1 following and unbounded following)`
}

/** Type 1 forgets an event once no late one could make it count again. */
function stillMatters({ layout }: CdcInput): Sql {
  const { scd, ignoreNullUpdates } = layout.cdc.settings
  if (scd === 2) return sql`true`
  const isLast = sql`lead(${kind}) over in_order is null`
  if (!ignoreNullUpdates) return isLast
  const supplies = valueColumns(layout).map(
    ({ name }) => sql`${ident(name)} is distinct from null and count(${ident(name)}) over later = 0`,
  )
  return sql`${isLast} or count(*) filter (where not ${isUpsert}) over later = 0 and (not ${isUpsert} or ${join(supplies, ' or ')})`
}

/** The rows that the touched keys should have. */
export function rowsFromTimeline(input: CdcInput, tables: WorkingTables): Sql {
  const { layout } = input
  const { settings } = layout.cdc
  const keys = settings.keys.map(ident)
  const values = valueColumns(layout).map(({ name, type }) => {
    const inherits = settings.ignoreNullUpdates && !settings.keys.includes(name)
    const value = inherits ? sql`(sluice._last_present(${ident(name)}) over since_removal)` : ident(name)
    return sql`${value}::${trusted(type)} as ${ident(name)}`
  })
  const sequence = sequenceOf(settings)
  const moment =
    sequence.length > 1
      ? sql`jsonb_build_object(${sequence.map((name) => sql`${literal(name)}, ${ident(name)}`)})`
      : sql`${sequence.map(ident)}`
  const states = sql`select ${values}, ${ident(kindColumn.name)}, ${moment} as _sluice_moment, _sluice_position, _sluice_last, _sluice_decides
    from ${tables.timeline} window since_removal as (partition by ${keys}, _sluice_removals order by _sluice_position)`
  const names = valueColumns(layout).map(({ name }) => ident(name))
  if (settings.scd === 1) return sql`select ${names} from (${states}) as states where _sluice_last and ${isUpsert}`
  const tracked = sql`case when ${isUpsert} then row(${trackedColumns(input).map(ident)})::text end`
  const inOrder = sql`window in_order as (partition by ${keys} order by _sluice_position)`
  const type = trusted(layout.columns.find(({ name }) => name === startAt)?.type ?? '')
  return sql`select ${names}, ${[startAt, endAt].map((name) => sql`${ident(name)}::${type}`)} from (
  select *, sluice._last_present(case when _sluice_opens then _sluice_moment end) over in_order as ${ident(startAt)},
    lead(_sluice_moment) over in_order as ${ident(endAt)}, lead(_sluice_opens) over in_order is not false as _sluice_closes
  from (
    select *, ${tracked} is distinct from lag(${tracked}) over in_order as _sluice_opens
    from (${states}) as states where _sluice_decides ${inOrder}
  ) as steps ${inOrder}
) as versions where _sluice_closes and ${isUpsert}`
}

function trackedColumns({ layout }: CdcInput): string[] {
  const { trackHistory = { except: [] } } = layout.cdc
  return valueColumns(layout)
    .map(({ name }) => name)
    .filter((name) => ('except' in trackHistory ? !trackHistory.except.includes(name) : trackHistory.includes(name)))
}
