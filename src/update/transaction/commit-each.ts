import { Problems } from '../../definition/problems.js'
import type { PipelineEvent } from '../../events/event.js'
import type { Graph, Node } from '../../graph/graph.js'
import { throughViews } from '../../graph/indirect-inputs.js'
import { isInlined } from '../../graph/streams.js'
import { hasCitus } from '../../postgres/catalog/citus.js'
import type { Connection } from '../../postgres/connection.js'
import { beginReadCommitted } from '../../postgres/session-settings.js'
import { snapshotOf } from '../../sources/snapshot.js'
import type { Churn } from '../../sources/source.js'
import { deactivateRemoved, statesOf } from '../../state/dataset-state.js'
import type { LogKeeper } from '../before/log-keeper.js'
import { enlist, type OpenUpdate, onRetry } from '../open-update.js'
import { prepareDatasets } from './refresh-datasets.js'
import { withRetries } from './retry.js'
import { closeInTransaction, runTransaction } from './run-transaction.js'
import { readCollisions } from './shared-views.js'

/** A stored dataset, with the views of streams that are part of it. */
function unitOf(graph: Graph, node: Node): Node[] {
  const views = graph.nodes.filter(
    (each) => graph.upstream.get(node.name)?.includes(each.name) && isInlined(graph, each),
  )
  return [...views.flatMap((view) => unitOf(graph, view)), node]
}

/**
 * Each dataset in a transaction of its own, up to `jobs` at a time. Those that run together write no row and no
 * relation in common, so they cannot deadlock. After a failure its dependents are left out, and the others go on.
 */
export async function commitEach(update: OpenUpdate, first: Connection, logs: LogKeeper): Promise<Churn[]> {
  const { graph, options, log } = update
  const stored = update.nodes.filter((node) => !isInlined(graph, node))
  // One dataset may take the name that another gives up, so the renames are committed first, and together.
  const prepare = async (): Promise<PipelineEvent[]> => {
    const given = {
      connection: first,
      graph,
      outside: new Map(),
      states: await statesOf(first, graph),
      held: new Set<string>(),
    }
    first.oneStatementAtATime = await hasCitus(first)
    return prepareDatasets(update, snapshotOf(given, first.oneStatementAtATime), update.nodes)
  }
  log.announce(await withRetries(() => first.transaction([beginReadCommitted], prepare), onRetry(update, [])))
  const collide = (options.jobs ?? 1) > 1 ? await readCollisions(first, graph, update) : () => false
  const waiting = new Set(stored.map((node) => unitOf(graph, node)))
  const running = new Map<Node[], Promise<void>>()
  const uncommitted = new Set(stored.map(({ name }) => name))
  const failures = new Map<Node | undefined, unknown>()
  const idle = [first]
  const churn: Churn[] = []

  const isReady = (unit: readonly Node[]): boolean =>
    unit.every(
      (node) =>
        // A view that is not selected still passes on the rows of the datasets that are.
        ![...throughViews(graph, graph.upstream.get(node.name) ?? [])].some((name) => uncommitted.has(name)) &&
        ![...running.keys()].flat().some((other) => other === node || collide(node, other)),
    )

  /** The server may have ended a session that was idle while the others worked. */
  async function take(): Promise<Connection> {
    const spare = idle.pop()
    if (spare?.broken) return spare.close().then(take)
    const connection = spare ?? (await log.database.connect(update.options.signal))
    enlist(update, connection)
    return connection
  }

  async function runUnit(unit: readonly Node[]): Promise<void> {
    const connection = await take()
    try {
      churn.push(
        ...(await withRetries(() => runTransaction(update, connection, unit, 'dataset', logs), onRetry(update, unit))),
      )
      for (const { name } of unit) uncommitted.delete(name)
    } finally {
      if (connection.broken) await connection.close()
      else idle.push(connection)
    }
  }

  try {
    do {
      for (const unit of options.signal?.aborted ? [] : waiting) {
        if (running.size >= (options.jobs ?? 1) || !isReady(unit)) continue
        waiting.delete(unit)
        const ended = runUnit(unit).catch((error) => void failures.set(unit.at(-1), error))
        running.set(
          unit,
          ended.then(() => void running.delete(unit)),
        )
      }
    } while (running.size > 0 && (await Promise.race(running.values()).then(() => true)))
    options.signal?.throwIfAborted()
    const problems = new Problems()
    for (const node of stored.filter((each) => failures.has(each))) problems.add(failures.get(node))
    problems.throwIfAny()
    const last = await take()
    idle.push(last)
    await last.begin([beginReadCommitted, deactivateRemoved(graph)])
    log.announce(await closeInTransaction(update, last))
    return churn
  } finally {
    await Promise.all(idle.map((connection) => (connection === first ? first.rollback() : connection.close())))
  }
}
