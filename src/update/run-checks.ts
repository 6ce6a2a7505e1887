import { placeOf } from '../definition/check-dataset.js'
import { amend, type SluiceError, toSluiceError } from '../definition/sluice-error.js'
import type { Sample } from '../events/outcome.js'
import type { Graph, Node } from '../graph/graph.js'
import { selectNodes } from '../graph/selection.js'
import { planDataset } from '../plan/plan-dataset.js'
import type { Connection } from '../postgres/connection.js'
import { sqlStateOf } from '../postgres/database-error.js'
import { inDataset } from '../postgres/dataset-error.js'
import { isCurrent } from '../postgres/migrate.js'
import { valueSettings, watchClient } from '../postgres/session-settings.js'
import { describeDataset } from '../refresh/describe/describe-dataset.js'
import type { Listener } from '../refresh/listener.js'
import { runSteps } from '../refresh/run/run-steps.js'
import type { Intent } from '../sources/intent.js'
import { findOutside } from '../sources/outside.js'
import type { Snapshot } from '../sources/snapshot.js'
import { snapshotOf } from '../sources/snapshot.js'
import { qualified, sql } from '../sql/fragment.js'
import { refuseMistakenNames } from '../state/environments.js'
import { stateAfter } from './after/close-record.js'
import { completeGraph } from './before/complete-graph.js'
import { withBorrowed } from './environment/borrow.js'
import { defaultLockTimeoutMs } from './options.js'
import type { Ending } from './run-update.js'
import { Tally } from './tally.js'

const needsInstalling =
  "Spark's functions and castable() are in the schema sluice, which an update installs. Until then, use PostgreSQL's own."

export interface Checked extends Ending {
  /** The failing rows of each check. */
  readonly samples: ReadonlyMap<string, readonly Sample[]>
}

/** Counts a pipeline's checks on the tables as they are, on one snapshot. It writes nothing, and takes no lock but a reader's. */
export async function runChecks(
  connection: Connection,
  defined: Graph,
  select: readonly string[] | undefined,
): Promise<Checked> {
  const started = performance.now()
  const hasState = await isCurrent(connection)
  const isCheck = ({ kind }: Node): boolean => kind === 'check'
  const checks = defined.nodes.filter(isCheck).map(({ name }) => name)
  if (hasState) await refuseMistakenNames(connection, defined)
  const complete = await completeGraph(connection, defined, { select: checks, hasState })
  const graph = await withBorrowed(connection, complete, hasState, () => true)
  const nodes = selectNodes(graph, select).filter(isCheck)
  const outside = await findOutside(connection, graph, nodes)
  const lockable = [...outside.values()].filter((table) => table.lockable).map(qualified)
  const tally = new Tally(graph, nodes)
  const samples = new Map<string, readonly Sample[]>()
  const errors: SluiceError[] = []
  const listener: Pick<Listener, 'warn' | 'onCounted'> = {
    warn: (node, message) => void tally.warnings.add(`${node.name}: ${message}`),
    onCounted: (node, outcome) => {
      tally.counted(node, outcome)
      samples.set(node.name, outcome.samples)
    },
  }
  const opening = [
    sql`begin isolation level repeatable read read only`,
    ...valueSettings(graph.timeZone),
    sql`set local lock_timeout = ${defaultLockTimeoutMs}`,
    ...(lockable.length > 0 ? [sql`lock table ${lockable} in access share mode`] : []),
    watchClient,
  ]
  await connection.transaction(opening, async () => {
    const snapshot = snapshotOf({ connection, graph, outside, states: new Map(), held: new Set() }, false)
    for (const node of nodes) {
      await connection
        .attempt(() => runCheck(snapshot, node, listener))
        .then(
          () => tally.committed(node),
          (cause) => {
            if (connection.broken || connection.signal?.aborted) throw cause
            const error = toSluiceError(inDataset(cause, placeOf(node), node.samples))
            errors.push(
              !hasState && ['3F000', '42883'].includes(sqlStateOf(error))
                ? amend(error, { hint: needsInstalling })
                : error,
            )
            tally.failed(node, errors.at(-1) as SluiceError)
          },
        )
    }
  })
  // A check that could not be run comes before one that is broken, since it decides the exit status.
  const isBroken = ({ code }: SluiceError): number => Number(code === 'EXPECTATION_FAILED')
  const [first, ...others] = errors.sort((a, b) => isBroken(a) - isBroken(b))
  const error = first && amend(first, { others: [...first.others, ...others] })
  const result = {
    updateId: 0,
    pipeline: graph.name,
    state: stateAfter(error),
    dryRun: false,
    durationMs: Math.round(performance.now() - started),
    datasets: tally.results(),
    warnings: [...graph.warnings, ...tally.warnings],
  }
  return { result, error, samples }
}

async function runCheck(snapshot: Snapshot, node: Node, listener: Pick<Listener, 'warn' | 'onCounted'>): Promise<void> {
  const none = new Set<string>()
  const intent: Intent = {
    updateId: 0,
    mode: 'dry run',
    rebuilt: none,
    adopted: none,
    force: false,
    survey: 'sample',
    lockTimeoutMs: defaultLockTimeoutMs,
  }
  const description = await describeDataset({ snapshot, intent, warn: (message) => listener.warn(node, message) }, node)
  const { steps, technique } = planDataset(description.input)
  const outcome = await runSteps(snapshot, { ...description, steps }, intent.lockTimeoutMs, listener)
  listener.onCounted(node, { ...outcome, technique })
}
