import { placeOf } from '../../definition/check-dataset.js'
import type { Outcome } from '../../events/outcome.js'
import type { Node } from '../../graph/graph.js'
import type { Layout } from '../../plan/layout.js'
import type { Plan, Step } from '../../plan/step.js'
import { run } from '../../plan/step.js'
import { inDataset } from '../../postgres/dataset-error.js'
import type { Snapshot } from '../../sources/snapshot.js'
import { explainedBy } from '../../sources/source.js'
import { join } from '../../sql/fragment.js'
import type { Description } from '../describe/describe-dataset.js'
import type { Listener } from '../listener.js'
import { reattachViews } from './reattach-views.js'
import { runSteps } from './run-steps.js'
import { analyzeAfter } from './statistics.js'

export interface Planned extends Description {
  readonly plan: Plan
}

export interface Ran {
  readonly outcome: Outcome
  /** The views of streams that are part of it. */
  readonly views: readonly { readonly node: Node; readonly layout: Layout; readonly outcome: Outcome }[]
}

export interface Running {
  readonly lockTimeoutMs: number
  /** The datasets that follow in this transaction. */
  readonly toCome: ReadonlySet<string>
  readonly listener: Listener
}

const slowMs = 10_000

/** Runs the plan of a dataset whose sources are staged. */
export async function runDataset(
  snapshot: Snapshot,
  planned: Planned,
  { lockTimeoutMs, toCome, listener }: Running,
): Promise<Ran> {
  const { connection, graph, beside } = snapshot
  const { plan, sources, input } = planned
  const { node, appends } = input
  const explained = (error: unknown): Promise<never> => Promise.reject(explainedBy(sources, error))
  const views: Ran['views'][number][] = []
  for (const { rows, surroundings, plan: inlined } of planned.views) {
    const view = rows.node
    const script = { rows, surroundings, steps: inlined.steps, flowNames: [view.name] }
    const outcome = await runSteps(snapshot, script, lockTimeoutMs, listener).catch((error) =>
      Promise.reject(inDataset(explainedBy(sources, error), placeOf(view), view.samples)),
    )
    views.push({ node: view, layout: inlined.layout, outcome })
  }

  const started = performance.now()
  const script = {
    ...planned,
    steps: allSteps(planned),
    loadedRows: sources[0]?.loaded?.rows,
    tentative: planned.otherwise !== undefined,
  }
  const outcome = {
    ...(await runSteps(snapshot, script, lockTimeoutMs, listener).catch(explained)),
    technique: plan.technique,
  }
  listener.onCounted(node, outcome)
  const mightSwap =
    plan.technique === 'in_place' && !node.options.publish && !plan.layout.distributeBy && !input.tracked
  if (mightSwap && performance.now() - started > slowMs)
    listener.warn(
      node,
      "its refresh in place is slow. publish: 'swap' may be faster; publish: 'in_place' ends this notice",
    )
  await reattachViews(snapshot, plan.detachedViews, toCome)
  if (plan.beside) beside.set(node.name, plan.beside)
  if (plan.technique !== 'incremental' && [...graph.upstream.values()].some((read) => read.includes(node.name))) {
    const statements = analyzeAfter(plan.layout, plan.beside?.tables ?? plan.layout, appends, outcome)
    if (statements.length > 0) await connection.query(join(statements, ';\n'))
  }
  return { outcome, views }
}

/** The plan's steps, and then the clearing up after the sources. */
export function allSteps({ plan, sources }: Planned): Step[] {
  return [...plan.steps, ...run(sources.flatMap(({ afterwards }) => afterwards ?? []))]
}
