import { SluiceError } from '../definition/sluice-error.js'
import type { UpdateId } from '../events/event.js'
import { eventOf, type PipelineEvent } from '../events/event.js'
import { flowEndEvents } from '../events/flow-events.js'
import { insertEvents, insertResults } from '../events/log-statements.js'
import { type Outcome, totalOf } from '../events/outcome.js'
import { addBatch } from '../events/totals.js'
import type { Node } from '../graph/graph.js'
import { keepsHistory } from '../graph/streams.js'
import { type Layout, recordedLayout } from '../plan/layout.js'
import { printOf } from '../plan/plan-view.js'
import { dropRelations } from '../plan/shape/replace.js'
import type { Connection } from '../postgres/connection.js'
import { runExclusively } from '../postgres/exclusive-lock.js'
import type { Intent } from '../sources/intent.js'
import type { Snapshot } from '../sources/snapshot.js'
import { join, type Sql } from '../sql/fragment.js'
import { type DatasetState, saveState } from '../state/dataset-state.js'
import { fingerprintOf } from '../state/fingerprint.js'
import { readExisting, readViews } from './describe/read-existing.js'
import type { Planned, Ran } from './run/run-dataset.js'

/** Writes the state, the stream positions and the counts of a dataset that has run. Gives the events among them. */
export async function recordDataset(
  snapshot: Snapshot,
  { updateId, lockTimeoutMs }: Intent,
  { input, plan, records, sources, flowNames }: Planned,
  { outcome, views }: Ran,
  known: Pick<DatasetState, 'freshness' | 'tracking'>,
): Promise<PipelineEvent[]> {
  const { connection, graph, states } = snapshot
  const { node, appends } = input
  const [dataset, update] = [node.name, { pipeline: graph.name, updateId }]
  const statements = [...records, ...sources.flatMap((source) => source.records ?? [])]
  const events: PipelineEvent[] = []
  for (const view of views) {
    // A view that several flows read is judged for each of them, and counted for the first.
    if (states.get(view.node.name)?.ranIn === updateId) continue
    await dropFormerRelation(connection, states.get(view.node.name)?.layout, lockTimeoutMs)
    statements.push(...record(snapshot, update, view.node, { layout: view.layout }, view.outcome, undefined))
    events.push(...flowEndEvents(update, view.node.name, view.outcome, 'COMPLETED'))
  }
  const [view] = node.kind === 'view' ? await readViews(connection, [plan.layout]) : []
  const made = { layout: { ...plan.layout, ...(view && { printed: printOf(view) }) }, ...known }
  statements.push(...record(snapshot, update, node, made, outcome, appends ? states.get(dataset) : undefined))
  events.push(...flowEndEvents(update, dataset, outcome, 'COMPLETED'))
  for (const { name } of node.flows.filter(({ name }) => !flowNames.includes(name))) {
    events.push(
      eventOf(update, 'flow_progress', `${name} skipped: it runs once`, { status: 'SKIPPED' }, { dataset, flow: name }),
    )
  }
  await connection.query(join([...statements, ...insertEvents(events)], ';\n'))
  return events
}

/** `kept` is the state of a dataset whose earlier rows have stayed. */
function record(
  { graph, states }: Pick<Snapshot, 'graph' | 'states'>,
  update: UpdateId,
  node: Node,
  { layout, freshness, tracking }: Pick<DatasetState, 'layout' | 'freshness' | 'tracking'>,
  outcome: Outcome,
  kept: DatasetState | undefined,
): Sql[] {
  const { updateId } = update
  const unchanged = kept && !totalOf(outcome)?.inputRows
  const state = {
    layout,
    storedAs: node.name,
    filedAs: node.filedAs,
    freshness,
    tracking,
    active: true,
    fingerprint: fingerprintOf(graph, node),
    builtIn: kept?.builtIn ?? updateId,
    ranIn: updateId,
    changedIn: unchanged ? kept.changedIn : updateId,
  }
  states.set(node.name, state)
  return [
    saveState(update, graph, node, { ...state, layout: recordedLayout(layout) }),
    ...(keepsHistory(node) ? addBatch(graph.name, node.name, totalOf(outcome), !kept) : []),
    ...insertResults(update, node.name, outcome, true),
  ]
}

/** For a dataset that was stored, and is now a view of a stream. */
async function dropFormerRelation(
  connection: Connection,
  before: Layout | undefined,
  lockTimeoutMs: number,
): Promise<void> {
  const existing = await readExisting(connection, before)
  if (!existing) return
  if (keepsHistory(existing.layout)) {
    throw new SluiceError('INCOMPATIBLE_CHANGE', `"${existing.layout.name}" was a table, whose rows would be lost`, {
      hint: 'Remove it first with `sluice drop`.',
    })
  }
  await runExclusively(connection, dropRelations(existing), {
    totalMs: lockTimeoutMs,
    usualMs: lockTimeoutMs,
  })
}
