import { placeOf } from '../definition/check-dataset.js'
import { SluiceError, toSluiceError } from '../definition/sluice-error.js'
import type { PipelineEvent } from '../events/event.js'
import { closeUpdate, insertEvents } from '../events/log-statements.js'
import { totalOf } from '../events/outcome.js'
import { stateEvent } from '../events/update-log.js'
import type { Graph, Node } from '../graph/graph.js'
import { isInlined } from '../graph/streams.js'
import type { Connection } from '../postgres/connection.js'
import { valueSettings, watchClient } from '../postgres/session-settings.js'
import { join, type Sql, sql } from '../sql/fragment.js'
import { deactivateRemoved, readStates } from './dataset-state.js'
import { inDataset } from './explain-failure.js'
import { schemaStatements } from './prepare-schemas.js'
import { type Run, workSettings } from './run.js'
import { type DatasetDone, runDataset } from './run-dataset.js'
import type { Churn } from './source.js'
import { earlyLocks, findOutside } from './survey.js'
import type { Work } from './work.js'

/** How an update's transaction opens, given the locks to take before its snapshot. */
export function opening(graph: Graph, lockTimeoutMs: number, locks: readonly Sql[]): Sql[] {
  return [
    sql`begin isolation level repeatable read`,
    ...valueSettings(graph.timeZone),
    sql`set local lock_timeout = ${lockTimeoutMs}`,
    // The session is idle while files are surveyed.
    sql`set local idle_in_transaction_session_timeout = 0`,
    ...locks,
    watchClient,
  ]
}

/** Runs some datasets on one snapshot, and commits them together with the end of the update. */
export async function runTransaction(run: Run, connection: Connection, nodes: readonly Node[]): Promise<Churn[]> {
  const { graph, options, log, tally } = run
  const settings = workSettings(run)
  const outside = await findOutside(connection, graph, nodes)
  const locks = await earlyLocks(connection, graph, nodes, await readStates(connection, graph.name), outside)
  const stored = nodes.filter((node) => !isInlined(graph, node))
  const done: DatasetDone[] = []
  try {
    await connection.begin(opening(graph, settings.lockTimeoutMs, locks))
    const work: Work = { ...settings, connection, outside, states: await readStates(connection, graph.name) }
    for (const statement of await schemaStatements(connection, stored)) await connection.query(statement)
    const toCome = new Set(stored.map(({ name }) => name))
    for (const node of stored) {
      toCome.delete(node.name)
      const result = await runDataset(work, node, { toCome, log: (events) => log.write(events) }).catch((cause) => {
        const error = toSluiceError(inDataset(cause, placeOf(node), node.samples))
        tally.failed(node, error)
        throw error
      })
      done.push(result)
      options.onProgress?.({ kind: 'done', dataset: node.name, counts: totalOf(result.outcome) })
    }
    if (options.dryRun) return []
    const closing = await finish(run, connection)
    for (const node of nodes) tally.committed(node)
    log.announce([...done.flatMap(({ events }) => events), ...closing])
    return done.flatMap(({ churn }) => churn)
  } finally {
    await connection.rollback()
  }
}

async function finish({ graph, log }: Run, connection: Connection): Promise<PipelineEvent[]> {
  const events = [stateEvent(log, 'COMPLETED')]
  const closed = await connection.query(
    join([deactivateRemoved(graph), ...insertEvents(events), closeUpdate(log.updateId, 'COMPLETED')], ';\n'),
  )
  if (closed.rowCount === 0)
    throw new SluiceError('PIPELINE_LOCKED', 'this update lost its lock, and another has taken its place')
  await connection.commit()
  return events
}
