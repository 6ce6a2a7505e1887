import { type Sql, sql } from '../../sql/fragment.js'
import type { Ledger, PlanInput } from '../plan-input.js'
import { brokenColumn, isJudged, sampledColumns } from './judged-rows.js'

export const ledgerKey = sql`_sluice_key`

/** From a table of all the judged rows. */
export function createLedger(input: PlanInput, ledger: Ledger, judged: Sql): Sql[] {
  const { table, counts, key } = ledger
  const broken = brokenColumn(input.layout)
  return [
    sql`create table ${table} as\n${entries(input, ledger, judged)}`,
    sql`create table ${counts} as select ${broken}, count(*) as rows from ${table} group by 1`,
    ...[table, counts].map((each) => sql`alter table ${each} replica identity full`),
    ...(key ? [sql`create index on ${table} (${key.indexed})`] : []),
    // For the samples of a rule that few rows break.
    ...(input.node.samples > 0
      ? [sql`create index on ${table} using gin (${broken}) with (fastupdate = off) where ${broken} is not null`]
      : []),
    sql`analyze ${table} (${[broken, ...(key ? [ledgerKey] : [])]})`,
  ]
}

/** Puts the judged rows of a slice in the place of those that it had. */
export function updateLedger(input: PlanInput, ledger: Ledger, judged: Sql, inSlice: Sql): Sql[] {
  const { table, counts } = ledger
  const broken = brokenColumn(input.layout)
  return [
    sql`with gone as (delete from ${table} where ${inSlice} returning ${broken}),
came as (insert into ${table}\n${entries(input, ledger, judged)} returning ${broken}),
former as (delete from ${counts} returning *)
insert into ${counts}
select ${broken}, sum(rows) from (
  select ${broken}, rows from former union all select ${broken}, -1 from gone union all select ${broken}, 1 from came
) as signed group by 1 having sum(rows) > 0`,
  ]
}

function entries(input: PlanInput, { key, complete }: Ledger, judged: Sql): Sql {
  const broken = brokenColumn(input.layout)
  const rules = isJudged(input) ? broken : sql`null::text[]`
  const shown = sampledColumns(input).map((column) =>
    complete ? sql`case when ${rules} is not null then ${column} end as ${column}` : column,
  )
  const columns = [...(key ? [sql`${key.value} as ${ledgerKey}`] : []), sql`${rules} as ${broken}`, ...shown]
  return sql`select ${columns} from ${judged} where ${complete ? sql`true` : sql`${rules} is not null`}`
}
