import { messageOf } from '../definition/sluice-error.js'
import { eventOf } from '../events/event.js'
import { markAs } from '../events/strays.js'
import type { UpdateLog } from '../events/update-log.js'
import type { Scope } from '../graph/full-refresh.js'
import type { Graph, Node } from '../graph/graph.js'
import { selectNodes } from '../graph/selection.js'
import type { Connection } from '../postgres/connection.js'
import type { Listener } from '../refresh/listener.js'
import type { Intent } from '../sources/intent.js'
import type { HeldLock } from './before/pipeline-lock.js'
import { defaultLockTimeoutMs, type RunOptions } from './options.js'
import type { Tally } from './tally.js'

/** An update that has its lock and its record. */
export interface OpenUpdate extends Scope {
  readonly graph: Graph
  readonly options: RunOptions
  readonly lock: HeldLock
  readonly log: UpdateLog
  readonly tally: Tally
}

/** Makes a connection one of the update's: it is canceled with it, commits only under its lock, and is ended if it is left behind. */
export function enlist({ options, lock, log }: OpenUpdate, connection: Connection): void {
  connection.signal = options.signal
  connection.beforeCommit = lock.confirm
  connection.mark = markAs(log.updateId)
}

export function intentOf({ graph, log, rebuilt, options }: OpenUpdate): Intent {
  return {
    updateId: log.updateId,
    mode: options.dryRun ? 'dry run' : 'update',
    rebuilt,
    adopted: adoptedIn(graph, options.adopt),
    // A copy has no history to lose.
    force: options.force === true || graph.settings.env !== undefined,
    survey: 'sample',
    lockTimeoutMs: options.lockTimeoutMs ?? defaultLockTimeoutMs,
  }
}

export function adoptedIn(graph: Graph, names: readonly string[] = []): Set<string> {
  return new Set(selectNodes(graph, names).map(({ name }) => name))
}

export function listenerOf(update: OpenUpdate): Listener {
  const { log, tally, options } = update
  return {
    log: (events) => log.write(events),
    warn: (node, message) => warn(update, node, message),
    onBytes: (node, done, total) => options.onProgress?.({ kind: 'bytes', dataset: node.name, done, total }),
    onCounted: (node, outcome) => tally.counted(node, outcome),
  }
}

export function warn({ log, tally }: OpenUpdate, node: Node | undefined, message: string): void {
  const text = node ? `${node.name}: ${message}` : message
  if (tally.warnings.has(text)) return
  tally.warnings.add(text)
  const event = node
    ? eventOf(log, 'flow_progress', text, { status: 'RUNNING' }, { dataset: node.name, level: 'WARN' })
    : eventOf(log, 'planning_information', text, { reason: text }, { level: 'WARN' })
  void log.write([event])
}

/** Forgets the counts of the datasets that are about to run again, and says why they do. */
export function onRetry({ log, tally }: OpenUpdate, nodes: readonly Node[]): (error: unknown) => void {
  return (error) => {
    for (const node of nodes) tally.reset(node)
    const message = `trying again after: ${messageOf(error).split('\n')[0]}`
    void log.write([eventOf(log, 'update_progress', message, { state: 'RUNNING' }, { level: 'WARN' })])
  }
}
