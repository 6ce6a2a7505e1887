import { SluiceError } from '../definition/sluice-error.js'
import { eventOf, type PipelineEvent } from '../events/event.js'
import { flowEndEvents } from '../events/flow-events.js'
import { insertEvents, insertResults } from '../events/log-statements.js'
import { type Outcome, totalOf } from '../events/outcome.js'
import type { Node } from '../graph/graph.js'
import { keepsHistory } from '../graph/streams.js'
import { type Layout, recordedLayout } from '../plan/layout.js'
import { dropRelations } from '../plan/shape/replace.js'
import { runExclusively } from '../postgres/exclusive-lock.js'
import { join, type Sql } from '../sql/fragment.js'
import { type DatasetState, fingerprintOf, saveState } from '../state/dataset-state.js'
import type { Work } from '../update/work.js'
import type { PreparedDataset } from './describe/describe-dataset.js'
import { readExisting } from './describe/read-existing.js'

/** Writes the state, the stream positions and the counts of a dataset that has run. Gives the events among them. */
export async function recordDataset(
  work: Work,
  prepared: PreparedDataset,
  outcome: Outcome,
  freshness: string | undefined,
): Promise<PipelineEvent[]> {
  const { connection, update, states } = work
  const { node, appends } = prepared.input
  const dataset = node.name
  const statements = [...prepared.records]
  const events: PipelineEvent[] = []
  for (const view of prepared.sources.flatMap((source) => source.view ?? [])) {
    // A view that several flows read is judged for each of them, and counted for the first.
    if (states.get(view.node.name)?.ranIn === update.updateId) continue
    await dropFormerRelation(work, view.node)
    work.onCounted(view.node, view.outcome)
    statements.push(...record(work, view.node, view, view.outcome, undefined))
    events.push(...flowEndEvents(update, view.node.name, view.outcome, 'COMPLETED'))
  }
  const made = { layout: prepared.plan.layout, freshness }
  statements.push(...record(work, node, made, outcome, appends ? states.get(dataset) : undefined))
  events.push(...flowEndEvents(update, dataset, outcome, 'COMPLETED'))
  for (const { name } of node.flows.filter(({ name }) => !prepared.flowNames.includes(name))) {
    events.push(
      eventOf(update, 'flow_progress', `${name} skipped: it runs once`, { status: 'SKIPPED' }, { dataset, flow: name }),
    )
  }
  await connection.query(join([...statements, ...insertEvents(events)], ';\n'))
  return events
}

/** `kept` is the state of a dataset whose earlier rows have stayed. */
function record(
  { graph, update, states }: Work,
  node: Node,
  { layout, freshness }: { layout: Layout; freshness?: string },
  outcome: Outcome,
  kept: DatasetState | undefined,
): Sql[] {
  const { updateId } = update
  const unchanged = kept && !totalOf(outcome)?.inputRows
  const state = {
    layout,
    freshness,
    active: true,
    fingerprint: fingerprintOf(graph, node),
    builtIn: kept?.builtIn ?? updateId,
    ranIn: updateId,
    changedIn: unchanged ? kept.changedIn : updateId,
  }
  states.set(node.name, state)
  return [
    saveState(update, graph, node, { ...state, layout: recordedLayout(layout) }),
    ...insertResults(update, node.name, outcome, true),
  ]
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
