import { plural } from '../../definition/plural.js'
import { publishedRows } from '../../rules/library-check.js'
import { ident, qualified, type Sql, sql } from '../../sql/fragment.js'
import { unmetRules } from '../judge/judge.js'
import { tableOf, workingName } from '../layout.js'
import { run, type Step } from '../step.js'
import { columnsNamed, sameKey, sameRows } from '../write/match-rows.js'
import { isCurrent, sequenceColumns, sequenceOf, startAt } from './cdc-layout.js'
import { type CdcInput, type JudgedEvents, kind, kinds } from './judge-events.js'
import { newEvents } from './new-events.js'
import { rowsFromTimeline, rowsOfTouched, storedTruncates, timeline, type WorkingTables } from './timeline.js'

/** Writes what the accepted events change, to the table and to the events that are remembered. */
export function applyEvents(input: CdcInput, judged: JudgedEvents): Step[] {
  const { layout, existing, appends } = input
  const { settings, events, trackHistory } = layout.cdc
  const working = (purpose: string): Sql => qualified(workingName(layout, purpose))
  const tables = { batch: working('batch'), touched: working('touched'), timeline: working('timeline') }
  const [table, remembered, differences] = [tableOf(layout), tableOf(events), working('differences')]
  const [keys, sequence] = [settings.keys.map(ident), sequenceOf(settings).map(ident)]
  const [columns, eventColumns] = [
    layout.columns.map(({ name }) => ident(name)),
    events.columns.map(({ name }) => ident(name)),
  ]
  const isTruncate = sql`${kind} = ${kinds.truncate}`
  const retracked = appends && JSON.stringify(existing?.layout.cdc?.trackHistory) !== JSON.stringify(trackHistory)
  const tied = settings.snapshot
    ? 'the snapshot has different rows with one key'
    : 'different events have the same key and sequence'
  return [
    ...run([
      sql`create unlogged table ${tables.batch} as\n${newEvents(input, judged)}`,
      sql`create unlogged table ${tables.touched} as
select ${keys} from ${tables.batch} where not ${isTruncate}
union select ${keys} from ${remembered} where not ${isTruncate} and ${retracked ? sql`true` : sql`exists (select from ${tables.batch} where ${isTruncate})`}`,
      sql`create unlogged table ${tables.timeline} as\n${timeline(input, tables)}`,
    ]),
    {
      kind: 'notice',
      sql: sql`select from ${tables.timeline} where not _sluice_decides and _sluice_recent and not ${isTruncate} group by ${keys}`,
      message: (rows) => `for ${plural(rows, 'key')}, ${tied}. A delete wins, or else the row whose text sorts last`,
    },
    ...run([
      sql`create unlogged table ${differences} as\n${differencesOf(input, tables)}`,
      sql`delete from only ${table} where ctid = any (array(select _sluice_at from ${differences} where _sluice_at is not null))`,
      sql`insert into ${table} (${columns})\nselect ${columns} from ${differences} where _sluice_at is null`,
      sql`delete from ${remembered} where ctid = any (array(select _sluice_at from ${tables.timeline} where _sluice_at is not null and not _sluice_matters))`,
      sql`insert into ${remembered} (${eventColumns})
select ${eventColumns} from ${tables.timeline} where _sluice_at is null and _sluice_matters and not ${isTruncate}
union all
select distinct on (${sequence}) ${eventColumns} from ${tables.batch} as batch
where ${isTruncate} and not exists (
  select from (select * from ${storedTruncates(input)}) as seen where ${sameKey(sequenceColumns(layout.cdc), sql`seen`, sql`batch`)})`,
    ]),
    {
      kind: 'judge',
      sql: sql`with ${ident(publishedRows)} as not materialized (select ${columns} from ${table} where ${isCurrent(settings)})
select ${unmetRules(input)}, (select count(*) from ${differences} where _sluice_at is null) as upserted, count(*) as deleted
from (select from ${differences} where ${isCurrent(settings)} group by ${keys} having bool_and(_sluice_at is not null)) as gone`,
    },
    ...run([sql`drop table ${[judged.table, ...Object.values(tables), differences]}`]),
  ]
}

/** The rows to delete, which have an address, and the rows to insert. One that stays the same is in neither group. */
function differencesOf(input: CdcInput, tables: WorkingTables): Sql {
  const { layout } = input
  const [former, fresh] = [sql`former`, sql`fresh`]
  const values = layout.columns.map(
    ({ name }) =>
      sql`case when _sluice_at is null then fresh.${ident(name)} else former.${ident(name)} end as ${ident(name)}`,
  )
  const { keys, scd } = layout.cdc.settings
  const version = columnsNamed(layout.columns, scd === 2 ? [...keys, startAt] : keys)
  return sql`select _sluice_at, ${values}
from (${rowsOfTouched(input, tableOf(layout), tables)}) as former
full join (select true as _sluice_fresh, * from (\n${rowsFromTimeline(input, tables)}\n) as wanted) as fresh
  on ${sameRows(version, layout.columns, former, fresh)}
where _sluice_at is null or _sluice_fresh is null`
}
