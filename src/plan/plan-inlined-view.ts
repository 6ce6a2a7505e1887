import type { Readable } from '../sql/bind.js'
import type { Sql } from '../sql/fragment.js'
import { sql } from '../sql/fragment.js'
import { breaks } from './judge/judged-rows.js'
import { stage } from './judge/stage.js'
import type { Layout } from './layout.js'
import type { Rows } from './plan-input.js'
import { visibleColumns, wantedLayout } from './shape/wanted-layout.js'
import type { Step } from './step.js'

export interface InlinedPlan {
  readonly layout: Layout
  readonly steps: readonly Step[]
  /** What the flow reads in the view's place, once the steps have run. */
  readonly readable: Readable
  readonly afterwards: readonly Sql[]
}

/** A view of a stream as part of one flow. Its rules judge that flow's new rows, in the working table `table`. */
export function planInlinedView(rows: Rows, table: Sql, updateId: number): InlinedPlan {
  const { node } = rows
  const layout: Layout = {
    ...wantedLayout(node, visibleColumns(node, rows.columns, false), false),
    name: node.name,
    inlined: true,
  }
  const visible = layout.columns.map(({ name }) => name)
  if (node.expectations.length === 0) {
    const readable = { from: sql`(\n${rows.query}\n) as inlined`, isTable: false, visible }
    return { layout, readable, steps: [], afterwards: [] }
  }
  const input = { ...rows, updateId, layout, existing: undefined, appends: false }
  const { steps, drop } = stage(input, table)
  const readable = { from: table, isTable: true, visible, where: sql`not ${breaks(input, 'drop')}` }
  return { layout, readable, steps, afterwards: [drop] }
}
