import { eventOf, type PipelineEvent } from '../events/event.js'
import type { Outcome } from '../events/outcome.js'
import type { Node } from '../graph/graph.js'
import { recordedLayout, tableOf } from '../plan/layout.js'
import type { Churn } from '../sources/source.js'
import { join } from '../sql/fragment.js'
import { definitionOf } from '../state/dataset-state.js'
import type { Work } from '../update/work.js'
import { type PreparedDataset, prepareDataset } from './describe/describe-dataset.js'
import { recordDataset } from './record-dataset.js'
import type { PendingSwap } from './run/finish-swaps.js'
import { reattachViews } from './run/reattach-views.js'
import { runSteps } from './run/run-steps.js'
import { analyzeAfter } from './run/statistics.js'
import type { Freshness } from './skip/freshness.js'

export interface DatasetRun {
  /** The datasets that follow in this transaction. */
  readonly toCome: ReadonlySet<string>
  readonly freshness: Freshness
  readonly log: (events: readonly PipelineEvent[]) => Promise<void>
}

export interface DatasetDone {
  /** These commit with the data. */
  readonly events: readonly PipelineEvent[]
  /** Absent where the dataset was up to date. */
  readonly outcome?: Outcome
  readonly churn: readonly Churn[]
  readonly swap?: PendingSwap
}

const slowMs = 10_000

/** Brings one dataset up to date, and records that in the same transaction. */
export async function runDataset(work: Work, node: Node, { toCome, freshness, log }: DatasetRun): Promise<DatasetDone> {
  const { connection, graph, update } = work
  const dataset = node.name
  const inputs = await freshness.inputsOf(node)
  if (inputs && (await freshness.isUpToDate(node, inputs))) return skip(work, node)
  freshness.forget(dataset)

  await log([eventOf(update, 'flow_progress', `${dataset} running`, { status: 'RUNNING' }, { dataset })])
  const prepared = await prepareDataset(work, node)
  const { technique, layout, detachedViews, steps } = prepared.plan
  const { existing, appends } = prepared.input
  await log(planEvents(work, prepared))
  const started = performance.now()
  const outcome = await runSteps(work, prepared, steps)
  if (technique === 'in_place' && !node.options.publish && !layout.distributeBy && performance.now() - started > slowMs)
    work.warn(node, "its refresh in place is slow. publish: 'swap' may be faster; publish: 'in_place' ends this notice")
  await reattachViews(work, detachedViews, toCome)
  if (prepared.beside) work.beside.set(dataset, prepared.beside)
  if ([...graph.upstream.values()].some((read) => read.includes(dataset))) {
    const statements = analyzeAfter(layout, prepared.beside?.tables ?? layout, appends, outcome)
    if (statements.length > 0) await connection.query(join(statements, ';\n'))
  }

  const events = await recordDataset(work, prepared, outcome, inputs && (await freshness.of(layout, inputs)))
  return {
    events,
    outcome,
    churn: prepared.sources.flatMap(({ churn }) => churn ?? []),
    swap: technique === 'swap' && existing ? { ...prepared.input, existing } : undefined,
  }
}

/** The caller writes these events, for all the skipped datasets at once. */
function skip({ update }: Work, { name: dataset }: Node): DatasetDone {
  const reason = 'its definition, its rules and all that it reads are unchanged'
  const events = [
    eventOf(update, 'planning_information', `${dataset}: ${reason}`, { technique: 'skip', reason }, { dataset }),
    eventOf(update, 'flow_progress', `${dataset} skipped: it is up to date`, { status: 'SKIPPED' }, { dataset }),
  ]
  return { events, churn: [] }
}

function planEvents({ update }: Work, { input: { node }, plan }: PreparedDataset): PipelineEvent[] {
  const { technique, reason, layout } = plan
  const dataset = node.name
  const definition = {
    dataset_type: node.kind,
    relation: tableOf(layout).text,
    comment: layout.comment,
    schema: recordedLayout(layout).columns,
    ...definitionOf(node),
  }
  const defined = eventOf(update, 'dataset_definition', `${dataset} defined`, definition, { dataset })
  // Whether a swap comes off is known only at the end.
  if (technique === 'swap') return [defined]
  return [defined, eventOf(update, 'planning_information', `${dataset}: ${reason}`, { technique, reason }, { dataset })]
}
