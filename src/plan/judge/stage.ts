import { join, qualified, type Sql, sql } from '../../sql/fragment.js'
import { workingName } from '../layout.js'
import type { PlanInput } from '../plan-input.js'
import { columnDefinition } from '../shape/create-table.js'
import { distribute, isSharded } from '../shape/distribute.js'
import { run, type Step } from '../step.js'
import { insertRows } from '../write/write-rows.js'
import { judge } from './judge.js'
import { breaks, judgedColumns, judgedRows } from './judged-rows.js'

export interface Stage {
  readonly table: Sql
  /** Fill the working table and judge it. */
  readonly steps: Step[]
  readonly drop: Sql
}

/** The query runs once, into a working table. So what is counted is what is published, even if it is volatile. */
export function stage(
  input: PlanInput,
  table = qualified(workingName(input.layout, 'rows')),
  moreCounts: readonly Sql[] = [],
): Stage {
  const rows = judgedRows(input)
  // CREATE TABLE AS would bring every row to the coordinator.
  const fill: Step[] = isSharded(input.layout)
    ? [
        ...run([
          sql`create unlogged table ${table} (\n  ${join(judgedColumns(input).map(columnDefinition), ',\n  ')}\n)`,
        ]),
        ...run(distribute(table, input.layout, input.colocatedWith)),
        { kind: 'evaluate', sql: sql`insert into ${table}\n${rows}` },
      ]
    : [{ kind: 'evaluate', sql: sql`create unlogged table ${table} as\n${rows}` }]
  return { table, steps: [...fill, ...judge(input, table, moreCounts)], drop: sql`drop table ${table}` }
}

export function insertKept(input: PlanInput, staged: Sql, conditions: readonly Sql[] = []): Sql[] {
  const kept = input.rules.some(({ action }) => action === 'drop') ? [sql`not ${breaks(input, 'drop')}`] : []
  return insertRows(input.layout, staged, [...conditions, ...kept])
}
