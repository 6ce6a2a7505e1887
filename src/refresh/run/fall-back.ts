import type { PipelineEvent, UpdateId } from '../../events/event.js'
import { eventOf } from '../../events/event.js'
import { recordedLayout, tableOf } from '../../plan/layout.js'
import { planDataset } from '../../plan/plan-dataset.js'
import { serverErrorOf, sqlStateOf } from '../../postgres/database-error.js'
import type { Snapshot } from '../../sources/snapshot.js'
import { Obstacle } from '../../sql/shape/shape.js'
import { definitionOf } from '../../state/fingerprint.js'
import type { Planned, Ran, Running } from './run-dataset.js'
import { runDataset } from './run-dataset.js'

/**
 * Runs a dataset's plan, and logs which it was. An incremental one computes on rows that have since gone, and on parts of
 * groups, so it can raise an error that the query itself would not. The next plainer plan then has the last word.
 */
export async function runOrFallBack(
  snapshot: Snapshot,
  update: UpdateId,
  planned: Planned,
  running: Running,
): Promise<{ planned: Planned; ran: Ran }> {
  const { otherwise } = planned
  const announce = (): Promise<void> => running.listener.log(planEvents(update, planned))
  if (!otherwise) return announce().then(async () => ({ planned, ran: await runDataset(snapshot, planned, running) }))
  try {
    const ran = await snapshot.connection.attempt(() => runDataset(snapshot, planned, running))
    await announce()
    return { planned, ran }
  } catch (error) {
    const reason = reasonToFallBack(error)
    if (!reason) return announce().then(() => Promise.reject(error))
    const choice = await otherwise(reason)
    const next = { ...planned, tracks: undefined, otherwise: undefined, ...choice, plan: planDataset(choice.input) }
    return runOrFallBack(snapshot, update, next, running)
  }
}

/** Without the server's message, where that may quote a row. */
function reasonToFallBack(error: unknown): string | undefined {
  if (error instanceof Obstacle) return error.message
  const state = sqlStateOf(error)
  if (state.startsWith('42')) return `the server refused the incremental SQL: ${serverErrorOf(error)?.message}`
  return /^(0A|2[12]|2F|38|54|P0|XX)/.test(state) ? `the incremental SQL raised SQLSTATE ${state}` : undefined
}

function planEvents(update: UpdateId, { input: { node, tracked }, plan }: Planned): PipelineEvent[] {
  const { technique, reason, layout } = plan
  const dataset = node.name
  const definition = {
    dataset_type: node.kind,
    relation: layout.inlined ? null : tableOf(layout).text,
    comment: layout.comment,
    schema: recordedLayout(layout).columns,
    ...definitionOf(node),
  }
  const defined = eventOf(update, 'dataset_definition', `${dataset} defined`, definition, { dataset })
  // Whether a swap comes off is known only at the end.
  if (technique === 'swap') return [defined]
  return [
    defined,
    eventOf(
      update,
      'planning_information',
      `${dataset}: ${reason}`,
      { technique, method: tracked?.increment?.method, reason },
      { dataset },
    ),
  ]
}
