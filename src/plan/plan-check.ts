import { ident, sql } from '../sql/fragment.js'
import { judge } from './judge/judge.js'
import { brokenColumn, isJudged, judgedRows } from './judge/judged-rows.js'
import type { PlanInput } from './plan-input.js'
import type { Plan } from './step.js'

/** One statement that writes nothing, so that it also runs on a standby. */
export function planCheck(input: PlanInput): Plan {
  const { layout, datasetRules } = input
  const [table, broken] = [sql`_sluice_judged`, brokenColumn(layout)]
  const plan = {
    technique: 'check',
    reason: 'its rules are counted, and nothing is stored',
    layout,
    detachedViews: [],
  } as const
  if (!isJudged(input)) return { ...plan, steps: [] }
  // The rows are held in memory or a temporary file, and of one that passes only the count is needed.
  const values = layout.columns.map(
    ({ name }) => sql`case when ${broken} is not null then ${ident(name)} end as ${ident(name)}`,
  )
  const rows =
    datasetRules.length > 0
      ? judgedRows(input)
      : sql`select ${[...values, broken]} from (\n${judgedRows(input)}\noffset 0) as judged`
  return { ...plan, steps: judge(input, table, [sql`(select count(*) from ${table}) as total`], rows) }
}
