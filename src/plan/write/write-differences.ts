import { ident, join, nothing, qualified, type Sql, sql } from '../../sql/fragment.js'
import { judge } from '../judge/judge.js'
import { breaks, brokenColumn, isJudged, judgedColumns, judgedRows } from '../judge/judged-rows.js'
import { insertKept } from '../judge/stage.js'
import { storedColumns, tableOf, workingName } from '../layout.js'
import type { PlanInput } from '../plan-input.js'
import { run, type Step } from '../step.js'
import { columnsNamed, sameRows } from './match-rows.js'

/**
 * Makes a table with a primary key equal to its query's rows, and leaves alone each row that is the same, byte for
 * byte: 1.0 is not 1.00. Without a key, matching the rows costs more than writing them all.
 */
export function writeDifferences(input: PlanInput, key: readonly string[]): Step[] {
  const { layout } = input
  const [table, compared] = [tableOf(layout), qualified(workingName(layout, 'rows'))]
  const columns = storedColumns(layout).map(({ name }) => ident(name))
  return [
    { kind: 'evaluate', sql: sql`create unlogged table ${compared} as\n${comparison(input, key)}` },
    {
      kind: 'judge',
      sql: sql`select gone as uncounted, came as upserted, gone${layout.quarantine ? sql` + (select count(*) from ${tableOf(layout, 'quarantined')})` : nothing} as deleted from (
  select count(*) filter (where _sluice_fresh is null) as gone, count(*) filter (where _sluice_at is null and not ${breaks(input, 'drop')}) as came from ${compared}) as counts`,
    },
    ...judge(input, sql`(select * from ${compared} where _sluice_fresh) as compared`),
    ...run([
      sql`-- Two equal rows have both matched the one that is there. This adds nothing, or has the primary key refuse them.
insert into ${table} (${columns})
select ${columns} from only ${table} where (select count(*) from only ${table}) < (select count(_sluice_at) from ${compared})
  and ctid in (select _sluice_at from ${compared} group by 1 having count(*) > 1)`,
      sql`delete from only ${table} where ctid in (select _sluice_at from ${compared} where _sluice_fresh is null)`,
      ...(layout.quarantine ? [sql`delete from ${tableOf(layout, 'quarantined')}`] : []),
      ...insertKept(input, compared, [sql`_sluice_at is null`]),
      sql`drop table ${compared}`,
    ]),
  ]
}

/**
 * A row for each judged row and for each stored one without its like, which has `_sluice_fresh` NULL. Of a row that is
 * there already and that no count or sample needs, only the address is written.
 */
function comparison(input: PlanInput, key: readonly string[]): Sql {
  const { layout, datasetRules } = input
  const [fresh, former] = [sql`fresh`, sql`former`]
  const failing = isJudged(input) ? sql`fresh.${brokenColumn(layout)} is not null` : sql`false`
  const needed = datasetRules.length > 0 ? sql`true` : sql`former.ctid is null or ${failing}`
  const values = judgedColumns(input).map(
    ({ name }) => sql`case when ${needed} then fresh.${ident(name)} end as ${ident(name)}`,
  )
  return sql`select former.ctid as _sluice_at, _sluice_fresh,\n  ${join(values, ',\n  ')}
from only ${tableOf(layout)} as former full join (
select *, true as _sluice_fresh, ${breaks(input, 'drop')} as _sluice_dropped from (\n${judgedRows(input)}\n) as judged
) as fresh on not _sluice_dropped and ${sameRows(columnsNamed(layout.columns, key), storedColumns(layout), former, fresh)}`
}
