import { SluiceError } from '../definition/sluice-error.js'
import { eventOf, type PipelineEvent } from '../events/event.js'
import { flowEndEvents } from '../events/flow-events.js'
import { insertEvents, insertResults } from '../events/log-statements.js'
import { type Outcome, totalOf } from '../events/outcome.js'
import type { Node } from '../graph/graph.js'
import { keepsHistory } from '../graph/streams.js'
import { type Layout, tableOf } from '../plan/layout.js'
import { dropRelations } from '../plan/replace.js'
import { join, type Sql } from '../sql/fragment.js'
import { type DatasetState, definitionOf, fingerprintOf, saveState } from './dataset-state.js'
import { runExclusively } from './exclusive-lock.js'
import { prepareDataset } from './prepare-dataset.js'
import { readExisting } from './read-existing.js'
import { reattachViews } from './reattach-views.js'
import { runSteps } from './run-steps.js'
import type { Churn } from './source.js'
import type { Work } from './work.js'

export interface DatasetRun {
  /** The datasets that follow in this transaction. */
  readonly toCome: ReadonlySet<string>
  readonly log: (events: readonly PipelineEvent[]) => Promise<void>
}

export interface DatasetDone {
  /** These commit with the data. */
  readonly events: readonly PipelineEvent[]
  readonly outcome: Outcome
  readonly churn: readonly Churn[]
}

/** Brings one dataset up to date, and records that in the same transaction. */
export async function runDataset(work: Work, node: Node, { toCome, log }: DatasetRun): Promise<DatasetDone> {
  const { connection, update, states } = work
  const dataset = node.name
  await log([eventOf(update, 'flow_progress', `${dataset} running`, { status: 'RUNNING' }, { dataset })])
  const prepared = await prepareDataset(work, node)
  const { technique, reason, layout, detachedViews, steps } = prepared.plan
  const definition = {
    dataset_type: node.kind,
    relation: tableOf(layout).text,
    comment: layout.comment,
    schema: layout.columns,
    ...definitionOf(node),
  }
  await log([
    eventOf(update, 'dataset_definition', `${dataset} defined`, definition, { dataset }),
    eventOf(update, 'planning_information', `${dataset}: ${reason}`, { technique, reason }, { dataset }),
  ])
  const outcome = await runSteps(work, prepared, steps)
  await reattachViews(work, detachedViews, toCome)

  const statements = [...prepared.records]
  const events: PipelineEvent[] = []
  for (const view of prepared.sources.flatMap((source) => source.view ?? [])) {
    // A view that several flows read is judged for each of them, and counted for the first.
    if (states.get(view.node.name)?.ranIn === update.updateId) continue
    await dropFormerRelation(work, view.node)
    work.onCounted(view.node, view.outcome)
    statements.push(...record(work, view.node, view.layout, view.outcome, undefined))
    events.push(...flowEndEvents(update, view.node.name, view.outcome, 'COMPLETED'))
  }
  statements.push(...record(work, node, layout, outcome, prepared.input.appends ? states.get(dataset) : undefined))
  events.push(...flowEndEvents(update, dataset, outcome, 'COMPLETED'))
  for (const { name } of node.flows.filter(({ name }) => !prepared.flowNames.includes(name))) {
    events.push(
      eventOf(update, 'flow_progress', `${name} skipped: it runs once`, { status: 'SKIPPED' }, { dataset, flow: name }),
    )
  }
  await connection.query(join([...statements, ...insertEvents(events)], ';\n'))
  return { events, outcome, churn: prepared.sources.flatMap(({ churn }) => churn ?? []) }
}

/** `kept` is the state of a dataset whose earlier rows have stayed. */
function record(
  { graph, update, states }: Work,
  node: Node,
  layout: Layout,
  outcome: Outcome,
  kept: DatasetState | undefined,
): Sql[] {
  const { updateId } = update
  const unchanged = kept && !totalOf(outcome)?.inputRows
  const state = {
    layout,
    active: true,
    fingerprint: fingerprintOf(graph, node),
    builtIn: kept?.builtIn ?? updateId,
    ranIn: updateId,
    changedIn: unchanged ? kept.changedIn : updateId,
  }
  states.set(node.name, state)
  return [saveState(update, graph, node, state), ...insertResults(update, node.name, outcome, true)]
}

/** For a dataset that was stored, and is now a view of a stream. */
async function dropFormerRelation(work: Work, node: Node): Promise<void> {
  const existing = await readExisting(work, work.states.get(node.name)?.layout)
  if (!existing) return
  if (keepsHistory(existing.layout)) {
    throw new SluiceError('INCOMPATIBLE_CHANGE', `"${node.name}" was a table, whose rows would be lost`, {
      hint: 'Remove it first with `sluice drop`.',
    })
  }
  await runExclusively(work.connection, dropRelations(existing), {
    totalMs: work.lockTimeoutMs,
    usualMs: work.lockTimeoutMs,
  })
}
