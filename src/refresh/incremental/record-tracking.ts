import { type Outcome, totalOf } from '../../events/outcome.js'
import { datasetAt } from '../../graph/dataset-of.js'
import { closeToOthers } from '../../postgres/access/default-privileges.js'
import { installLog, serves } from '../../sources/change-log/install-log.js'
import { positionNow } from '../../sources/change-log/unread-changes.js'
import type { Intent } from '../../sources/intent.js'
import type { Snapshot } from '../../sources/snapshot.js'
import type { Tracking } from '../../state/tracking.js'
import type { Tracks } from './choice.js'
import { marksOf } from './watch.js'

const patienceMs = 2000

/** What to remember of a dataset that has just run. A log that it lacks is made now, if its table is this transaction's alone. */
export async function trackingAfter(
  snapshot: Snapshot,
  intent: Intent,
  { watch, definition, ...tracks }: Tracks,
  outcome: Outcome,
): Promise<Tracking> {
  const { connection, graph, tables } = snapshot
  const { needs } = watch
  for (const need of needs) {
    const log = await tables.logOf(need)
    const dataset = datasetAt(graph, need)?.name
    if (!log || log.obstacle || serves(log, need.columns) || !snapshot.held.has(dataset ?? '')) continue
    await connection
      .attempt(() => installLog(connection, log, need.columns, { totalMs: patienceMs, usualMs: intent.lockTimeoutMs }))
      .catch((error) =>
        ['LOCK_TIMEOUT', 'PERMISSION_DENIED'].includes(error.code) ? undefined : Promise.reject(error),
      )
    tables.forgetLog(need)
  }
  if (tracks.builtIn === intent.updateId && tracks.kept.length > 0)
    await closeToOthers(
      connection,
      tracks.kept.map((name) => ({ schema: graph.privateSchema, name })),
    )
  const marks = await marksOf(snapshot, watch, tracks.kept)
  if (Object.values(marks).includes(undefined)) return { ...tracks, needs }
  const { outputRows = 0, quarantinedRows = 0 } = totalOf(outcome) ?? {}
  const position = await positionNow(connection)
  return {
    ...tracks,
    needs,
    basis: { definition, position, marks: marks as Record<string, string>, rows: outputRows + quarantinedRows },
  }
}
