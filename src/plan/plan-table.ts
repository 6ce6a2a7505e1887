import { ident, nothing, type Sql, sql } from '../sql/fragment.js'
import { insertKept, stage } from './judge/stage.js'
import { type IndexLayout, type Layout, outermostTable, updateIdColumn } from './layout.js'
import type { PlanInput } from './plan-input.js'
import { createEmptyTable } from './shape/create-table.js'
import { createIndex, describeAndGrant } from './shape/decorate.js'
import { distribute } from './shape/distribute.js'
import { refuseForeignKeys } from './shape/in-the-way.js'
import { replacement } from './shape/replace.js'
import { exclusively, type Plan, run } from './step.js'
import { adoptLoaded } from './write/adopt-loaded.js'
import { fillNewTable } from './write/fill-new-table.js'
import { planInPlace } from './write/plan-in-place.js'
import { planSwap, swapObstacle } from './write/plan-swap.js'

/** A materialized view or a streaming table. */
export function planTable(input: PlanInput): Plan {
  const { node, existing, layout, appends } = input
  if (existing && !appends) refuseForeignKeys(node, existing)
  const change = existing && changeOfForm(existing.layout, layout)
  if (existing && !change) {
    if (appends || node.options.publish !== 'swap') return planInPlace(input, existing)
    const obstacle = swapObstacle(input, existing)
    return obstacle ? planInPlace(input, existing, obstacle) : planSwap(input, existing)
  }
  const replaced = existing && change ? replacement(input, existing, change) : undefined
  const finish = [
    ...layout.indexes.map((index) => firstIndex(input, index)),
    ...(replaced?.carryOver ?? []),
    ...describeAndGrant(layout, undefined).concat(existing ? describeAndGrant(layout, existing.layout) : []),
  ]
  if (!replaced && !layout.partitionColumn && !layout.distributeBy) {
    return {
      technique: 'create',
      reason: 'the table is new',
      layout,
      detachedViews: [],
      steps: [...(input.loaded ? adoptLoaded(input, input.loaded) : fillNewTable(input, layout)), ...run(finish)],
    }
  }
  const staged = stage(input)
  return {
    technique: replaced ? 'replace' : 'create',
    reason: change ? `PostgreSQL cannot ${change} in place` : 'the table is new',
    layout,
    detachedViews: replaced?.detachedViews ?? [],
    steps: [
      ...staged.steps,
      ...exclusively(replaced?.remove ?? []),
      ...run(createEmptyTable(layout)),
      ...run(distribute(outermostTable(layout), layout, staged.table)),
      ...run([...insertKept(input, staged.table), staged.drop, ...finish]),
    ],
  }
}

function changeOfForm(before: Layout, after: Layout): string | undefined {
  if (before.kind === 'view') return 'make a table of the view'
  if (before.distributeBy !== after.distributeBy) return "change the table's distribution"
  return before.partitionColumn === after.partitionColumn ? undefined : "change the table's partitions"
}

/** A stream reads the first update's rows all together, so the index by which it finds new rows can leave them out. */
function firstIndex({ layout, updateId }: PlanInput, index: IndexLayout): Sql {
  const forStreams =
    layout.kind === 'streaming_table' && index.kind === 'plain' && String(index.columns) === updateIdColumn.name
  return sql`${createIndex(layout, index)}${forStreams ? sql` where ${ident(updateIdColumn.name)} > ${updateId}` : nothing}`
}
