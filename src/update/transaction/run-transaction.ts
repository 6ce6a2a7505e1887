import { SluiceError } from '../../definition/sluice-error.js'
import type { PipelineEvent } from '../../events/event.js'
import { closeUpdate, insertEvents } from '../../events/log-statements.js'
import { stateEvent } from '../../events/update-log.js'
import type { Graph, Node } from '../../graph/graph.js'
import { isInlined } from '../../graph/streams.js'
import { hasCitus } from '../../postgres/catalog/citus.js'
import type { Connection } from '../../postgres/connection.js'
import { mayIdle, valueSettings, watchClient } from '../../postgres/session-settings.js'
import { forgetOvertaken } from '../../refresh/incremental/overtaken.js'
import { finishSwaps } from '../../refresh/run/finish-swaps.js'
import { findOutside } from '../../sources/outside.js'
import type { Snapshot } from '../../sources/snapshot.js'
import { snapshotOf } from '../../sources/snapshot.js'
import type { Churn } from '../../sources/source.js'
import { join, type Sql, sql } from '../../sql/fragment.js'
import { checkStates } from '../../state/check-states.js'
import { deactivateRemoved, statesOf } from '../../state/dataset-state.js'
import type { LogKeeper } from '../before/log-keeper.js'
import { intentOf, type OpenUpdate } from '../open-update.js'
import { watchNewTables } from './close-new-tables.js'
import { earlyLocks } from './early-locks.js'
import { prepareDatasets, refreshDatasets } from './refresh-datasets.js'

/** How an update's transaction opens, given the locks to take before its snapshot. */
export function opening(graph: Graph, nodes: readonly Node[], lockTimeoutMs: number, locks: readonly Sql[]): Sql[] {
  return [
    sql`begin isolation level repeatable read`,
    ...valueSettings(graph.timeZone),
    sql`set local lock_timeout = ${lockTimeoutMs}`,
    mayIdle,
    // The default cost keeps CREATE TABLE AS from sharing out a query that returns most of its rows.
    sql`set local parallel_tuple_cost = 0`,
    // Citus can join to a reference table that this transaction has written only over one connection to each node.
    ...(nodes.length > 1 && nodes.some(({ options }) => options.distributeBy === 'reference')
      ? [sql`set local citus.multi_shard_modify_mode = sequential`]
      : []),
    ...locks,
    watchClient,
    // The next update goes by the count of dead rows, which the server would otherwise report seconds late.
    sql`select pg_stat_force_next_flush()`,
  ]
}

/** Gives `work` one snapshot for some datasets, and keeps other writers from the `exclusive` ones. Whatever it does not commit is rolled back. */
export async function inTransaction<T>(
  update: OpenUpdate,
  connection: Connection,
  nodes: readonly Node[],
  work: (snapshot: Snapshot) => Promise<T>,
  exclusive: ReadonlySet<string> = new Set(),
): Promise<T> {
  const { graph } = update
  const { lockTimeoutMs, rebuilt, adopted } = intentOf(update)
  connection.oneStatementAtATime = await hasCitus(connection)
  const outside = await findOutside(connection, graph, nodes)
  const { locks, held } = await earlyLocks(
    { connection, graph, outside },
    nodes,
    await statesOf(connection, graph),
    exclusive,
    adopted,
  )
  try {
    await connection.begin(opening(graph, nodes, lockTimeoutMs, locks))
    const states = await statesOf(connection, graph)
    await checkStates(connection, graph, states, rebuilt)
    return await work(snapshotOf({ connection, graph, outside, states, held }, connection.oneStatementAtATime))
  } finally {
    await connection.rollback()
  }
}

/** Runs some datasets, and commits them: as the whole update, with its end, or as one of its datasets. */
export async function runTransaction(
  update: OpenUpdate,
  connection: Connection,
  nodes: readonly Node[],
  extent: 'update' | 'dataset',
  logs: LogKeeper,
): Promise<Churn[]> {
  const { graph, options, log, tally } = update
  const intent = intentOf(update)
  const stored = nodes.filter((node) => !isInlined(graph, node))
  const exclusive = await logs.prepare(connection, stored)
  return inTransaction(
    update,
    connection,
    nodes,
    async (snapshot) => {
      const renames = await prepareDatasets(update, snapshot, nodes)
      const closeNewTables = await watchNewTables(
        snapshot,
        stored.map(({ name }) => name),
      )
      const done = await refreshDatasets(update, snapshot, stored)
      if (options.dryRun) return []
      await closeNewTables()
      const skips = insertEvents(done.flatMap(({ events, outcome }) => (outcome ? [] : events)))
      for (const statement of [...skips, ...(extent === 'update' ? [deactivateRemoved(graph)] : [])])
        await connection.query(statement)
      await finishSwaps(
        snapshot,
        log,
        done.flatMap(({ swap }) => swap ?? []),
        intent.lockTimeoutMs,
      )
      for (const statement of forgetOvertaken(
        graph.name,
        done.flatMap(({ ownWrites }) => ownWrites ?? []),
      ))
        await connection.query(statement)
      const closing =
        extent === 'update' ? await closeInTransaction(update, connection) : await commitPart(update, connection)
      for (const node of nodes) tally.committed(node)
      log.announce([...renames, ...done.flatMap(({ events }) => events), ...closing])
      return done.flatMap(({ churn }) => churn)
    },
    exclusive,
  )
}

const supplanted = (): SluiceError =>
  new SluiceError('PIPELINE_LOCKED', 'this update lost its lock, and another has taken its place')

/** The lock on the update's record keeps anyone from closing it while this commit is on its way. */
async function commitPart({ log }: OpenUpdate, connection: Connection): Promise<PipelineEvent[]> {
  const open = sql`select from sluice._updates where update_id = ${log.updateId} and state = 'RUNNING' for share`
  if ((await connection.query(open)).rowCount === 0) throw supplanted()
  await commit(connection)
  return []
}

/** Commits, with the update's record closed in the same transaction: it says COMPLETED exactly when the data is there. */
export async function closeInTransaction({ log }: OpenUpdate, connection: Connection): Promise<PipelineEvent[]> {
  const events = [stateEvent(log, 'COMPLETED')]
  const closed = await connection.query(join([...insertEvents(events), closeUpdate(log.updateId, 'COMPLETED')], ';\n'))
  if (closed.rowCount === 0) throw supplanted()
  await commit(connection)
  return events
}

/** Where the answer is lost, the caller has to ask the update's record. */
function commit(connection: Connection): Promise<void> {
  return connection.commit().catch((error) => {
    if (error.code !== 'CONNECTION_FAILED') throw error
    throw new SluiceError(
      'OUTCOME_UNKNOWN',
      'the connection was lost during the commit, which may or may not have gone through',
      {
        hint: '`sluice status` will tell. It is safe to update again either way.',
        cause: error,
      },
    )
  })
}
