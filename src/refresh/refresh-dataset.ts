import type { PipelineEvent, UpdateId } from '../events/event.js'
import { eventOf } from '../events/event.js'
import type { Outcome } from '../events/outcome.js'
import { totalOf } from '../events/outcome.js'
import type { Node } from '../graph/graph.js'
import { planDataset } from '../plan/plan-dataset.js'
import { ensurePrivateSchema } from '../postgres/access/private-schema.js'
import type { Intent } from '../sources/intent.js'
import type { Snapshot } from '../sources/snapshot.js'
import type { Churn } from '../sources/source.js'
import { describeDataset } from './describe/describe-dataset.js'
import { readsFiles, withSecondLook } from './describe/second-look.js'
import type { OwnWrites } from './incremental/overtaken.js'
import { ownWrites } from './incremental/overtaken.js'
import { trackingAfter } from './incremental/record-tracking.js'
import { isUntouched } from './incremental/untouched.js'
import type { Listener } from './listener.js'
import { recordDataset } from './record-dataset.js'
import { runOrFallBack } from './run/fall-back.js'
import type { PendingSwap } from './run/finish-swaps.js'
import type { Planned } from './run/run-dataset.js'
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
  readonly ownWrites?: OwnWrites
}

/** A table from outside is scanned, to see next time whether it has changed, only where that takes less than the refresh. */
const [leastScanBytes, scanBytesPerMs] = [64e6, 2e6]

/** Brings one dataset up to date, all in one transaction: describe, plan, run, record. Only the last two write. */
export async function refreshDataset(snapshot: Snapshot, intent: Intent, node: Node, turn: Turn): Promise<DatasetDone> {
  const { graph, states, tables } = snapshot
  const { toCome, freshness, listener } = turn
  const [dataset, update] = [node.name, { pipeline: graph.name, updateId: intent.updateId }]
  const before = states.get(dataset)
  // A file can change while it is loaded, so it is looked at first. A table cannot.
  const looksFirst = readsFiles(graph, node) || Boolean(before?.freshness)
  const inputs = looksFirst ? await freshness.inputsOf(node) : undefined
  if (inputs && (await freshness.isUpToDate(node, inputs))) return skip(update, node)
  if (await isUntouched(snapshot, intent, node)) return skip(update, node)
  const announce = (): Promise<void> =>
    listener.log([eventOf(update, 'flow_progress', `${dataset} running`, { status: 'RUNNING' }, { dataset })])
  if (!before?.tracking?.basis) await announce()
  const chosen = await planAndStage(snapshot, intent, node, listener)
  if (chosen.upToDate) return skip(update, node)
  if (before?.tracking?.basis) await announce()
  freshness.forget(dataset)
  if (chosen.tracks && !chosen.input.tracked?.increment)
    await ensurePrivateSchema(snapshot.connection, graph.privateSchema)

  const started = performance.now()
  const { planned, ran } = await runOrFallBack(snapshot, update, chosen, {
    lockTimeoutMs: intent.lockTimeoutMs,
    toCome,
    listener,
  })
  const { plan, input, sources, tracks } = planned
  tables.forget(plan.layout)
  freshness.note(plan.layout, totalOf(ran.outcome))
  const budget = Math.max(leastScanBytes, (performance.now() - started) * scanBytesPerMs)
  const tracking = tracks && (await trackingAfter(snapshot, intent, tracks, ran.outcome))
  const from = tracking?.basis ? undefined : looksFirst ? inputs : await freshness.inputsOf(node, budget)
  const events = await recordDataset(snapshot, intent, planned, ran, {
    tracking,
    freshness: from && (await freshness.of(plan.layout, from)),
  })
  return {
    events,
    outcome: ran.outcome,
    ownWrites: tracking?.basis && (await ownWrites(snapshot, dataset, tracking)),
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
