import { placeOf } from '../definition/check-dataset.js'
import { SluiceError, toSluiceError } from '../definition/sluice-error.js'
import { eventOf, type PipelineEvent } from '../events/event.js'
import { closeUpdate, insertEvents } from '../events/log-statements.js'
import { totalOf } from '../events/outcome.js'
import { stateEvent, type UpdateLog } from '../events/update-log.js'
import type { Graph, Node } from '../graph/graph.js'
import type { Connection } from '../postgres/connection.js'
import { valueSettings, watchClient } from '../postgres/session-settings.js'
import { join, type Sql, sql } from '../sql/fragment.js'
import { deactivateRemoved, readStates } from './dataset-state.js'
import { inDataset } from './explain-failure.js'
import { defaultLockTimeoutMs, type RunOptions } from './options.js'
import { schemaStatements } from './prepare-schemas.js'
import { runDataset } from './run-dataset.js'
import { earlyLocks, findOutside } from './survey.js'
import type { Tally } from './tally.js'
import type { Work } from './work.js'

/** An update that has its lock and its record. */
export interface Run {
  readonly graph: Graph
  readonly options: RunOptions
  readonly log: UpdateLog
  readonly tally: Tally
}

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
export async function runTransaction(run: Run, connection: Connection, nodes: readonly Node[]): Promise<void> {
  const { graph, options, log, tally } = run
  const { lockTimeoutMs = defaultLockTimeoutMs, onProgress } = options
  const outside = await findOutside(connection, graph, nodes)
  const locks = await earlyLocks(connection, graph, nodes, await readStates(connection, graph.name), outside)
  const events: PipelineEvent[] = []
  try {
    await connection.begin(opening(graph, lockTimeoutMs, locks))
    const work: Work = {
      connection,
      graph,
      update: log,
      states: await readStates(connection, graph.name),
      outside,
      warn: (node, message) => warn(run, node, message),
      onBytes: (node, done, total) => onProgress?.({ kind: 'bytes', dataset: node.name, done, total }),
    }
    for (const statement of await schemaStatements(connection, nodes)) await connection.query(statement)
    const toCome = new Set(nodes.map(({ name }) => name))
    for (const node of nodes) {
      toCome.delete(node.name)
      let counts: ReturnType<typeof totalOf>
      const onCounted: Parameters<typeof runDataset>[2]['onCounted'] = (outcome) => {
        tally.counted(node, outcome)
        counts = totalOf(outcome)
      }
      const done = await runDataset(work, node, {
        toCome,
        lockTimeoutMs,
        log: (some) => log.write(some),
        onCounted,
      }).catch((cause) => {
        const error = toSluiceError(inDataset(cause, placeOf(node), node.samples))
        tally.failed(node, error)
        throw error
      })
      events.push(...done)
      onProgress?.({ kind: 'done', dataset: node.name, counts })
    }
    if (options.dryRun) return
    await finish(run, connection, events)
  } finally {
    await connection.rollback()
  }
  for (const node of nodes) tally.committed(node)
  log.announce(events)
}

async function finish({ graph, log }: Run, connection: Connection, events: PipelineEvent[]): Promise<void> {
  const completed = stateEvent(log, 'COMPLETED')
  const closed = await connection.query(
    join([deactivateRemoved(graph), ...insertEvents([completed]), closeUpdate(log.updateId, 'COMPLETED')], ';\n'),
  )
  if (closed.rowCount === 0)
    throw new SluiceError('PIPELINE_LOCKED', 'this update lost its lock, and another has taken its place')
  await connection.commit()
  events.push(completed)
}

function warn({ log, tally }: Run, node: Node, message: string): void {
  const text = `${node.name}: ${message}`
  if (tally.warnings.has(text)) return
  tally.warnings.add(text)
  void log.write([eventOf(log, 'flow_progress', text, { status: 'RUNNING' }, { dataset: node.name, level: 'WARN' })])
}
