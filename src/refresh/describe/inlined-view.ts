import { placeOf } from '../../definition/check-dataset.js'
import type { Node } from '../../graph/graph.js'
import { breaks } from '../../plan/judge/judged-rows.js'
import { stage } from '../../plan/judge/stage.js'
import { type Layout, workingName } from '../../plan/layout.js'
import { asScript } from '../../plan/script.js'
import { visibleColumns, wantedLayout } from '../../plan/shape/wanted-layout.js'
import { type Source, standInFor } from '../../sources/source.js'
import { qualified, sql } from '../../sql/fragment.js'
import type { Work } from '../../update/work.js'
import { inDataset } from '../explain-failure.js'
import { outcomeOf } from '../run/outcome-of.js'
import { runSteps } from '../run/run-steps.js'
import type { PreparedRows } from './describe-rows.js'

/** A view of a stream as part of one flow. Its rules judge that flow's new rows, in a working table of `reader`'s. */
export async function inlinedView(work: Work, prepared: PreparedRows, reader: Node, number: number): Promise<Source> {
  const { rows } = prepared
  const { node } = rows
  const layout: Layout = { ...wantedLayout(node, visibleColumns(node, rows.columns, false), false), inlined: true }
  const visible = layout.columns.map(({ name }) => name)
  if (node.expectations.length === 0) {
    const readable = { from: sql`(\n${rows.query}\n) as inlined`, isTable: false, visible }
    return {
      readable,
      standIn: work.rehearsal && standInFor(readable, layout.columns),
      view: { node, layout, outcome: outcomeOf(node, [node.name], undefined, undefined) },
    }
  }
  const input = { ...rows, updateId: work.update.updateId, layout, existing: undefined, appends: false }
  const staged = stage(input, qualified(workingName(reader, `view_${number}`)))
  const readable = { from: staged.table, isTable: true, visible, where: sql`not ${breaks(input, 'drop')}` }
  const source = { readable, afterwards: [staged.drop], setUp: asScript(node, staged.steps) }
  if (work.rehearsal)
    return {
      ...source,
      standIn: standInFor({ ...readable, where: undefined }, layout.columns),
      view: { node, layout, outcome: { flows: [], samples: [] } },
    }
  const outcome = await runSteps(work, { ...prepared, flowNames: [node.name] }, staged.steps).catch((error) =>
    Promise.reject(inDataset(error, placeOf(node), node.samples)),
  )
  return { ...source, view: { node, layout, outcome } }
}
