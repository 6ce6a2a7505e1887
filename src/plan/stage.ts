import { ident, nothing, qualified, type Sql, sql } from '../sql/fragment.js'
import { judge } from './judge.js'
import { breaks, judgedRows } from './judged-rows.js'
import { outermostTable, storedColumns, workingName } from './layout.js'
import type { PlanInput } from './plan-input.js'
import type { Step } from './step.js'

export interface Stage {
  readonly table: Sql
  /** Fill the working table and judge it. */
  readonly steps: Step[]
  readonly drop: Sql
}

/** The query runs once, into a working table. So what is counted is what is published, even if it is volatile. */
export function stage(input: PlanInput, table = qualified(workingName(input.layout, 'rows'))): Stage {
  const fill: Step = { kind: 'evaluate', sql: sql`create unlogged table ${table} as\n${judgedRows(input)}` }
  return { table, steps: [fill, ...judge(input, table)], drop: sql`drop table ${table}` }
}

export function insertKept(input: PlanInput, staged: Sql): Sql {
  const columns = storedColumns(input.layout).map(({ name }) => ident(name))
  const kept = input.rules.some(({ action }) => action === 'drop') ? sql` where not ${breaks(input, 'drop')}` : nothing
  return sql`insert into ${outermostTable(input.layout)} (${columns})\nselect ${columns} from ${staged}${kept}`
}
