import { ident, join, nothing, qualified, type Sql, sql } from '../sql/fragment.js'
import { columnDefinition } from './create-table.js'
import { distribute, isSharded } from './distribute.js'
import { judge } from './judge.js'
import { breaks, judgedColumns, judgedRows } from './judged-rows.js'
import { outermostTable, storedColumns, workingName } from './layout.js'
import type { PlanInput } from './plan-input.js'
import { run, type Step } from './step.js'

export interface Stage {
  readonly table: Sql
  /** Fill the working table and judge it. */
  readonly steps: Step[]
  readonly drop: Sql
}

/** The query runs once, into a working table. So what is counted is what is published, even if it is volatile. */
export function stage(input: PlanInput, table = qualified(workingName(input.layout, 'rows'))): Stage {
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
  return { table, steps: [...fill, ...judge(input, table)], drop: sql`drop table ${table}` }
}

export function insertKept(input: PlanInput, staged: Sql): Sql {
  const columns = storedColumns(input.layout).map(({ name }) => ident(name))
  const kept = input.rules.some(({ action }) => action === 'drop') ? sql` where not ${breaks(input, 'drop')}` : nothing
  return sql`insert into ${outermostTable(input.layout)} (${columns})\nselect ${columns} from ${staged}${kept}`
}
