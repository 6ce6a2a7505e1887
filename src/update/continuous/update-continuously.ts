import { setTimeout as sleep } from 'node:timers/promises'
import type { ErrorCode } from '../../definition/error-codes.js'
import { type SluiceError, toSluiceError } from '../../definition/sluice-error.js'
import { scopeOf } from '../../graph/full-refresh.js'
import type { Graph } from '../../graph/graph.js'
import { checkPrivateSchema } from '../../postgres/access/private-schema.js'
import type { Connection } from '../../postgres/connection.js'
import type { Database } from '../../postgres/database.js'
import { migrate } from '../../postgres/migrate.js'
import { alertUnrecorded } from '../after/alert-directly.js'
import { completeGraph } from '../before/complete-graph.js'
import { lookForNews } from './news.js'

export interface Watched {
  readonly graph: Graph
  readonly select?: readonly string[]
  /** Runs one update, and gives its error if it had one. */
  readonly update: () => Promise<SluiceError | undefined>
}

export interface Watching {
  readonly intervalMs: number
  readonly signal: AbortSignal
  /** The one that the updates are given. */
  readonly outage: Map<string, number>
  readonly onTrouble: (error: SluiceError) => void
}

// These may pass by themselves. Anything else would fail the same way at every try.
const passing: readonly ErrorCode[] = [
  'CONNECTION_FAILED',
  'OUTCOME_UNKNOWN',
  'PIPELINE_LOCKED',
  'LOCK_TIMEOUT',
  'TIMEOUT',
  'FILE_CHANGED',
]
const longestPauseMs = 30_000

/** Updates each pipeline at once, and then whenever it has something new. Ends only with an error or on the signal. */
export async function updateContinuously(
  database: Database,
  pipelines: readonly Watched[],
  { intervalMs, signal, outage, onTrouble }: Watching,
): Promise<SluiceError> {
  const signatures = new Map<Watched, string>()
  const completed = new Map<Watched, Graph>()
  const graphs = pipelines.map(({ graph }) => graph)
  const alertAll = async (error: unknown): Promise<never> =>
    Promise.reject(await alertUnrecorded(graphs, { outage }, error))
  let connection: Connection | undefined
  let pauseMs = intervalMs
  try {
    for (; !signal.aborted; await sleep(pauseMs, undefined, { signal }).catch(() => {})) {
      try {
        if (!connection) {
          connection = await database.connect(signal).catch(alertAll)
          connection.signal = signal
          await migrate(connection)
          for (const { graph } of pipelines) await checkPrivateSchema(connection, graph.privateSchema)
        }
        for (const pipeline of pipelines) {
          // Looked at before the update, so that what comes during it counts as new.
          const { select } = pipeline
          const graph =
            completed.get(pipeline) ?? (await completeGraph(connection, pipeline.graph, { select, hasState: true }))
          completed.set(pipeline, graph)
          const news = await lookForNews(connection, graph, scopeOf(graph, select).nodes)
          if (!news.waiting && signatures.get(pipeline) === news.signature) continue
          const error = await pipeline.update()
          // An inbox that has had no file yet is tried again when one comes.
          if (error && error.code !== 'FILE_NOT_FOUND') throw error
          if (error) onTrouble(error)
          signatures.set(pipeline, news.signature)
        }
        pauseMs = intervalMs
        outage.clear()
      } catch (thrown) {
        const error = toSluiceError(thrown)
        if (!passing.includes(error.code)) return error
        onTrouble(error)
        await connection?.close()
        connection = undefined
        pauseMs = Math.max(intervalMs, Math.min(pauseMs * 2, longestPauseMs))
      }
    }
    return signal.reason
  } finally {
    await connection?.close()
  }
}
