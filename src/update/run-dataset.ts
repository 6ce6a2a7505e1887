import { eventOf, type PipelineEvent } from '../events/event.js'
import { flowEndEvents } from '../events/flow-events.js'
import { insertEvents, insertResults } from '../events/log-statements.js'
import { type Outcome, totalOf } from '../events/outcome.js'
import type { Node } from '../graph/graph.js'
import { tableOf } from '../plan/layout.js'
import { join } from '../sql/fragment.js'
import { definitionOf, fingerprintOf, saveState } from './dataset-state.js'
import { prepareDataset } from './prepare-dataset.js'
import { reattachViews } from './reattach-views.js'
import { runSteps } from './run-steps.js'
import type { Work } from './work.js'

export interface DatasetRun {
  /** The datasets that follow in this transaction. */
  readonly toCome: ReadonlySet<string>
  readonly lockTimeoutMs: number
  readonly log: (events: readonly PipelineEvent[]) => Promise<void>
  readonly onCounted: (outcome: Outcome) => void
}

/** Brings one dataset up to date, and records that in the same transaction. Gives the events that commit with it. */
export async function runDataset(
  work: Work,
  node: Node,
  { toCome, lockTimeoutMs, log, onCounted }: DatasetRun,
): Promise<PipelineEvent[]> {
  const { connection, graph, update, states } = work
  const dataset = node.name
  await log([eventOf(update, 'flow_progress', `${dataset} running`, { status: 'RUNNING' }, { dataset })])
  const prepared = await prepareDataset(work, node)
  const { technique, reason, layout, detachedViews } = prepared.plan
  await log([
    eventOf(
      update,
      'dataset_definition',
      `${dataset} defined`,
      {
        dataset_type: node.kind,
        relation: tableOf(layout).text,
        comment: layout.comment,
        schema: layout.columns,
        ...definitionOf(node),
      },
      { dataset },
    ),
    eventOf(update, 'planning_information', `${dataset}: ${reason}`, { technique, reason }, { dataset }),
  ])
  const outcome = await runSteps(work, prepared, lockTimeoutMs, onCounted)
  await reattachViews(work, detachedViews, toCome)

  const { updateId } = update
  const kept = prepared.input.appends ? states.get(dataset) : undefined
  const unchanged =
    kept && totalOf(outcome)?.inputRows === 0 && JSON.stringify(kept.layout.columns) === JSON.stringify(layout.columns)
  const state = {
    layout,
    active: true,
    fingerprint: fingerprintOf(graph, node),
    builtIn: kept?.builtIn ?? updateId,
    ranIn: updateId,
    changedIn: unchanged ? kept.changedIn : updateId,
  }
  states.set(dataset, state)
  const events = flowEndEvents(update, dataset, outcome, 'COMPLETED')
  await connection.query(
    join(
      [
        saveState(update, graph, node, state),
        ...insertResults(update, dataset, outcome, true),
        ...insertEvents(events),
      ],
      ';\n',
    ),
  )
  return events
}
