import { ident, nothing, type Sql, sql, trusted } from '../../sql/fragment.js'
import { tableOf } from '../layout.js'
import { collatedType } from '../shape/create-table.js'
import { sameKey } from '../write/match-rows.js'
import { isCurrent, judgedEventColumns, keyColumns, kindColumn, snapshotColumn, valueColumns } from './cdc-layout.js'
import { type CdcInput, type JudgedEvents, kind, kinds } from './judge-events.js'

/** The accepted events, in the shape in which they are remembered. A delete keeps its key and its sequence alone. */
export function newEvents(input: CdcInput, judged: JudgedEvents): Sql {
  const { node, layout } = input
  const { settings, events } = layout.cdc
  const given = new Set(judgedEventColumns(node, layout.cdc).map(({ name }) => name))
  const value = (name: string): Sql => {
    if (name === kindColumn.name || settings.sequenceBy.includes(name)) return ident(name)
    if (settings.keys.includes(name)) return sql`case when ${kind} <> ${kinds.truncate} then ${ident(name)} end`
    const stored = given.has(name) && !node.options.except?.includes(name)
    return stored ? sql`case when ${kind} = ${kinds.upsert} then ${ident(name)} end` : sql`null`
  }
  const values = events.columns.map(
    (column) => sql`(${value(column.name)})::${collatedType(column)} as ${ident(column.name)}`,
  )
  const accepted = sql`select ${values} from ${judged.table} where ${judged.accepted}`
  return settings.snapshot ? snapshotEvents(input, accepted, judged.table) : accepted
}

/** The events that lead from the table to the snapshot. A key of which a rule has rejected the row is not missing. */
function snapshotEvents(input: CdcInput, accepted: Sql, staged: Sql): Sql {
  const { layout } = input
  const { settings, events } = layout.cdc
  const [fresh, former, taken] = [sql`fresh`, sql`former`, ident(snapshotColumn.name)]
  const key = keyColumns(layout.cdc)
  const slice = input.tracked?.increment?.inTable
  const image = (side: Sql): Sql =>
    sql`row(${valueColumns(layout).map(({ name }) => sql`${side}.${ident(name)}`)})::text`
  const values = (of: (name: string) => Sql): Sql[] =>
    events.columns.map(
      ({ name, type }) =>
        sql`${name === snapshotColumn.name ? sql`(select ${taken} from moment)` : of(name)}::${trusted(type)} as ${ident(name)}`,
    )
  const ofDelete = (name: string): Sql =>
    name === kindColumn.name ? sql`${kinds.delete}` : settings.keys.includes(name) ? ident(name) : sql`null`
  return sql`with fresh as not materialized (${accepted}),
former as not materialized (select * from ${tableOf(layout)} where ${isCurrent(settings)}${slice ? sql` and ${slice}` : nothing}),
moment as materialized (
  -- Even if the clock has been set back, a snapshot comes after the last.
  select greatest(now(), max(${taken}) + interval '1 microsecond') as ${taken} from ${tableOf(events)}${slice ? sql` where ${slice}` : nothing}
)
select ${values(ident)} from fresh where exists (
  select from (
    select * from fresh
    where not exists (select from former where ${sameKey(key, former, fresh)} and ${image(former)} = ${image(fresh)})
  ) as changed where ${sameKey(key, sql`changed`, fresh)}
)
union all
select ${values(ofDelete)} from former where not exists (select from ${staged} as seen where ${sameKey(key, sql`seen`, former)})`
}
