import type { Alert } from '../../definition/pipeline.js'
import type { Graph } from '../../graph/graph.js'
import { keepsHistory } from '../../graph/streams.js'
import type { Connection } from '../../postgres/connection.js'
import { beginReadCommitted } from '../../postgres/session-settings.js'
import { jsonb, literal, sql } from '../../sql/fragment.js'
import { loggedDatasets } from '../read-counts.js'
import { findings } from './findings.js'
import { payloadOf, variableOf } from './message.js'

const historyLength = 30

/** Queues the alerts of this update, and of earlier ones that ended without the chance, such as one that died. */
export async function raiseAlerts(
  connection: Connection,
  graph: Graph,
  alerts: readonly Alert[],
  updateId: number,
): Promise<void> {
  const pipeline = literal(graph.name)
  await connection.transaction([beginReadCommitted], async () => {
    const [seen] = await connection.rows<{ through: number }>(
      sql`select coalesce(alerted_through, 0) as through from sluice._pipelines where pipeline = ${pipeline} for update`,
    )
    const recent = await connection.rows<{ id: number; state: string; error: string | null; code: string | null }>(sql`
      select update_id as id, state, error, error_code as code from sluice._updates
      where pipeline = ${pipeline} and update_id <= ${updateId} and not dry_run order by update_id desc limit ${historyLength + 1}`)
    const logged = await loggedDatasets(
      connection,
      recent.map(({ id }) => id),
    )
    const due = recent.filter(
      ({ id, code }, at) =>
        id > (seen?.through ?? 0) && (at === 0 || (at === 1 && code === 'UPDATE_DIED') || Boolean(seen?.through)),
    )
    for (const { id, state, error } of due.reverse()) {
      for (const alert of alerts) {
        const lines = state === 'FAILED' && alert.onFailure !== false ? [`the update failed: ${error}`] : []
        for (const { dataset, counts } of logged.filter(
          (each) => each.updateId === id && each.status === 'COMPLETED',
        )) {
          // A stream that had nothing new says nothing about its data.
          const streams = graph.nodes.some(
            (node) => node.name === dataset && (keepsHistory(node) || node.kind === 'view'),
          )
          const counted = (each: typeof counts): boolean => each !== undefined && (each.inputRows > 0 || !streams)
          const history = logged.flatMap((each) =>
            each.dataset === dataset && each.updateId < id && each.status === 'COMPLETED' && counted(each.counts)
              ? (each.counts ?? [])
              : [],
          )
          if (counts && counted(counts)) lines.push(...findings(alert, dataset, counts, history))
        }
        if (lines.length === 0) continue
        await connection.query(sql`insert into sluice._alerts (pipeline, update_id, webhook_variable, payload)
          values (${pipeline}, ${id}, ${literal(variableOf(alert))}, ${jsonb(payloadOf(graph.name, id, state, lines))})`)
      }
    }
    await connection.query(
      sql`update sluice._pipelines set alerted_through = greatest(alerted_through, ${updateId}) where pipeline = ${pipeline}`,
    )
  })
}
