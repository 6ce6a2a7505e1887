import type { PipelineEvent, UpdateId } from '../events/event.js'
import { eventOf } from '../events/event.js'
import type { Outcome } from '../events/outcome.js'
import type { Node } from '../graph/graph.js'
import { recordedLayout, tableOf } from '../plan/layout.js'
import { planDataset } from '../plan/plan-dataset.js'
import type { Intent } from '../sources/intent.js'
import type { Snapshot } from '../sources/snapshot.js'
import type { Churn } from '../sources/source.js'
import { definitionOf } from '../state/fingerprint.js'
import { describeDataset } from './describe/describe-dataset.js'
import { readsFiles, withSecondLook } from './describe/second-look.js'
import type { Listener } from './listener.js'
import { recordDataset } from './record-dataset.js'
import type { PendingSwap } from './run/finish-swaps.js'
import type { Planned } from './run/run-dataset.js'
import { runDataset } from './run/run-dataset.js'
import type { Staging } from './run/stage-sources.js'
import { stageSources } from './run/stage-sources.js'
import type { Freshness } from './skip/freshness.js'

export interface Turn {
  /** The datasets that follow in this transaction. */
  readonly toCome: ReadonlySet<string>
  readonly freshness: Freshness
  readonly listener: Listener
}

export interface DatasetDone {
  /** These commit with the data. */
  readonly events: readonly PipelineEvent[]
  /** Absent where the dataset was up to date. */
  readonly outcome?: Outcome
  readonly churn: readonly Churn[]
  readonly swap?: PendingSwap
}

/** Brings one dataset up to date, all in one transaction: describe, plan, run, record. Only the last two write. */
export async function refreshDataset(snapshot: Snapshot, intent: Intent, node: Node, turn: Turn): Promise<DatasetDone> {
  const { toCome, freshness, listener } = turn
  const [dataset, update] = [node.name, { pipeline: snapshot.graph.name, updateId: intent.updateId }]
  const inputs = await freshness.inputsOf(node)
  if (inputs && (await freshness.isUpToDate(node, inputs))) return skip(update, node)
  freshness.forget(dataset)
  await listener.log([eventOf(update, 'flow_progress', `${dataset} running`, { status: 'RUNNING' }, { dataset })])

  const planned = await planAndStage(snapshot, intent, node, listener)
  await listener.log(planEvents(update, planned))
  const ran = await runDataset(snapshot, planned, { lockTimeoutMs: intent.lockTimeoutMs, toCome, listener })
  const { plan, input, sources } = planned
  const events = await recordDataset(
    snapshot,
    intent,
    planned,
    ran,
    inputs && (await freshness.of(plan.layout, inputs)),
  )
  return {
    events,
    outcome: ran.outcome,
    churn: sources.flatMap(({ churn }) => churn ?? []),
    swap: plan.technique === 'swap' && input.existing ? { ...input, existing: input.existing } : undefined,
  }
}

/** Files show their true types only once they are loaded. Where those are not the guessed ones, the plan is made again. */
async function planAndStage(snapshot: Snapshot, intent: Intent, node: Node, listener: Listener): Promise<Planned> {
  const { connection, graph } = snapshot
  const warn = (message: string): void => listener.warn(node, message)
  const makePlan = async (survey: Intent['survey'], staged?: Staging['staged']): Promise<Planned> => {
    const description = await describeDataset({ snapshot, intent: { ...intent, survey }, warn }, node, staged)
    return { ...description, plan: planDataset(description.input) }
  }
  const planned = readsFiles(graph, node)
    ? await withSecondLook(connection, (survey) => connection.attempt(() => makePlan(survey)))
    : await makePlan('sample')
  const { staged, corrected } = await stageSources(planned.sources, (done, total) =>
    listener.onBytes(node, done, total),
  )
  if (corrected) return makePlan('sample', staged)
  return { ...planned, sources: planned.sources.map((source, number) => staged.get(number) ?? source) }
}

/** The caller writes these events, for all the skipped datasets at once. */
function skip(update: UpdateId, { name: dataset }: Node): DatasetDone {
  const reason = 'its definition, its rules and all that it reads are unchanged'
  const events = [
    eventOf(update, 'planning_information', `${dataset}: ${reason}`, { technique: 'skip', reason }, { dataset }),
    eventOf(update, 'flow_progress', `${dataset} skipped: it is up to date`, { status: 'SKIPPED' }, { dataset }),
  ]
  return { events, churn: [] }
}

function planEvents(update: UpdateId, { input: { node }, plan }: Planned): PipelineEvent[] {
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
