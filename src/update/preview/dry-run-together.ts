import { toSluiceError } from '../../definition/sluice-error.js'
import type { Graph } from '../../graph/graph.js'
import { withNodes } from '../../graph/link-nodes.js'
import { isInlined } from '../../graph/streams.js'
import { hasCitus } from '../../postgres/catalog/citus.js'
import type { Connection } from '../../postgres/connection.js'
import type { Database } from '../../postgres/database.js'
import { withConnection } from '../../postgres/database.js'
import { valueSettings } from '../../postgres/session-settings.js'
import { findOutside } from '../../sources/outside.js'
import { snapshotOf } from '../../sources/snapshot.js'
import type { Sql } from '../../sql/fragment.js'
import { join } from '../../sql/fragment.js'
import { checkStates } from '../../state/check-states.js'
import { statesOf } from '../../state/dataset-state.js'
import type { OpenUpdate } from '../open-update.js'
import { enlist, intentOf } from '../open-update.js'
import type { RunOptions } from '../options.js'
import type { Ending } from '../run-update.js'
import { runUpdate } from '../run-update.js'
import { earlyLocks } from '../transaction/early-locks.js'
import { prepareDatasets, refreshDatasets } from '../transaction/refresh-datasets.js'
import { opening } from '../transaction/run-transaction.js'

export interface DryRun {
  readonly graph: Graph
  readonly options: RunOptions
}

/**
 * Runs pipelines that read each other in one transaction, and rolls it back. Each has its own lock and record, and all of
 * those are had first, since the snapshot must see them. One that fails is undone, as in a real update.
 */
export async function dryRunTogether(database: Database, runs: readonly DryRun[]): Promise<Partial<Ending>[]> {
  const endings: Partial<Ending>[] = []
  const failures = new Map<OpenUpdate, unknown>()
  async function open(at: number, opened: readonly OpenUpdate[]): Promise<void> {
    const run = runs[at]
    if (!run)
      return runAll(database, opened, failures).catch((error) => {
        for (const update of opened) failures.set(update, failures.get(update) ?? error)
      })
    let reached = false
    const task = async (update: OpenUpdate): Promise<void> => {
      reached = true
      await open(at + 1, [...opened, update])
      if (failures.has(update)) throw failures.get(update)
    }
    const options = { ...run.options, earlier: opened.map(({ graph }) => graph) }
    endings[at] = await runUpdate(database, run.graph, options, task).catch((error) => ({
      error: toSluiceError(error),
    }))
    if (!reached) await open(at + 1, opened)
  }
  await open(0, [])
  return endings
}

async function runAll(
  database: Database,
  updates: readonly OpenUpdate[],
  failures: Map<OpenUpdate, unknown>,
): Promise<void> {
  const last = updates.at(-1)
  if (!last) return
  await withConnection(database, async (connection) => {
    enlist(last, connection)
    connection.signal = AbortSignal.any(updates.flatMap(({ options }) => options.signal ?? []))
    connection.oneStatementAtATime = await hasCitus(connection)
    const locks: Sql[] = []
    for (const update of updates) {
      const { graph, nodes } = update
      // What an earlier pipeline has yet to make is found below.
      const outside = await findOutside(connection, graph, nodes).catch(() => new Map())
      const states = await statesOf(connection, graph)
      locks.push(
        ...(await earlyLocks({ connection, graph, outside }, nodes, states, new Set(), intentOf(update).adopted)).locks,
      )
    }
    await connection.begin(
      opening(
        last.graph,
        updates.flatMap(({ nodes }) => nodes),
        intentOf(last).lockTimeoutMs,
        locks,
      ),
    )
    for (const update of updates)
      await connection.attempt(() => runOne(update, connection)).catch((error) => failures.set(update, error))
  })
}

async function runOne(update: OpenUpdate, connection: Connection): Promise<void> {
  // A swap would hold the table's readers for as long as the pipelines after it take.
  const graph = withNodes(update.graph, (node) =>
    node.options.publish === 'swap' ? { ...node, options: { ...node.options, publish: 'in_place' } } : node,
  )
  const nodes = graph.nodes.filter(({ name }) => update.nodes.some((node) => node.name === name))
  await connection.query(join(valueSettings(graph.timeZone), ';\n'))
  const states = await statesOf(connection, graph)
  await checkStates(connection, graph, states, update.rebuilt)
  const given = {
    connection,
    graph,
    states,
    outside: await findOutside(connection, graph, nodes),
    held: new Set<string>(),
  }
  const snapshot = snapshotOf(given, connection.oneStatementAtATime)
  await prepareDatasets(update, snapshot, nodes)
  await refreshDatasets(
    update,
    snapshot,
    nodes.filter((node) => !isInlined(graph, node)),
  )
}
