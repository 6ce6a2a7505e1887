import { placeOf } from '../../definition/check-dataset.js'
import { Problems } from '../../definition/problems.js'
import { SluiceError } from '../../definition/sluice-error.js'
import type { Scope } from '../../graph/full-refresh.js'
import type { Graph, Node } from '../../graph/graph.js'
import { withDownstream } from '../../graph/selection.js'
import { isInlined } from '../../graph/streams.js'
import type { Connection } from '../../postgres/connection.js'
import { sqlStateOf } from '../../postgres/database-error.js'
import { applyMigrations, isCurrent } from '../../postgres/migrate.js'
import { beginReadCommitted, mayIdle, valueSettings } from '../../postgres/session-settings.js'
import { type PreparedDataset, prepareDataset } from '../../refresh/describe/describe-dataset.js'
import { inDataset } from '../../refresh/explain-failure.js'
import { type Sql, sql } from '../../sql/fragment.js'
import { checkStates } from '../../state/check-states.js'
import { fingerprintOf, readStates } from '../../state/dataset-state.js'
import { findOutside } from '../transaction/early-locks.js'
import { schemaStatements } from '../transaction/prepare-schemas.js'
import type { Rehearsal, Work } from '../work.js'

export interface Rehearsed {
  readonly schemas: readonly Sql[]
  readonly datasets: readonly PreparedDataset[]
  readonly warnings: readonly string[]
}

export interface RehearsalOptions extends Scope {
  readonly force: boolean
  readonly lockTimeoutMs: number
}

/** Plans every dataset without running any, and reports all the mistakes together. Changes nothing and holds no reader. */
export async function rehearse(connection: Connection, graph: Graph, options: RehearsalOptions): Promise<Rehearsed> {
  const quick: Rehearsal = { files: 'sample', planned: new Set(), guessed: false }
  try {
    return await rehearseOnce(connection, graph, options, quick)
  } catch (error) {
    // The mistake may come from a type that the rest of the files would correct.
    if (!quick.guessed || connection.broken) throw error
    return rehearseOnce(connection, graph, options, { files: 'all', planned: new Set(), guessed: false })
  }
}

async function rehearseOnce(
  connection: Connection,
  graph: Graph,
  { nodes, rebuilt, force, lockTimeoutMs }: RehearsalOptions,
  rehearsal: Rehearsal,
): Promise<Rehearsed> {
  const current = await isCurrent(connection)
  try {
    await connection
      .begin([
        beginReadCommitted,
        mayIdle,
        sql`set local lock_timeout = ${lockTimeoutMs}`,
        ...valueSettings(graph.timeZone),
      ])
      .catch((error) => {
        if (sqlStateOf(error) !== '22023') throw error
        throw new SluiceError('INVALID_DEFINITION', `the server knows no time zone "${graph.timeZone}"`, {
          place: { ...graph.definition.origin, subject: `pipeline ${graph.name}` },
        })
      })
    // On a first use the schema is installed only for the length of this transaction.
    if (!current) await applyMigrations(connection)
    const warnings: string[] = []
    const work: Work = {
      connection,
      graph,
      update: { pipeline: graph.name, updateId: 0 },
      states: await readStates(connection, graph.name),
      outside: await findOutside(connection, graph, nodes),
      beside: new Map(),
      rehearsal,
      warn: (node, message) => warnings.push(`${node.name}: ${message}`),
      rebuilt,
      force,
      lockTimeoutMs,
      dryRun: true,
      onBytes: () => {},
      onCounted: () => {},
    }
    await checkStates(work)
    const problems = new Problems()
    const schemas = (await schemaStatements(connection, graph, nodes).catch((error) => problems.add(error))) ?? []
    const datasets = await planAll(work, nodes, problems)
    problems.throwIfAny()
    return { schemas, datasets, warnings }
  } finally {
    await connection.rollback()
  }
}

async function planAll(work: Work, nodes: readonly Node[], problems: Problems): Promise<PreparedDataset[]> {
  const { connection, graph, states, rehearsal } = work
  const datasets: PreparedDataset[] = []
  let unknowable = new Set<string>()
  for (const node of nodes) {
    if (unknowable.has(node.name)) continue
    if (isInlined(graph, node)) {
      if (![...graph.upstream.values()].flat().includes(node.name))
        work.warn(node, 'no streaming table reads this view of a stream, so it does nothing')
      continue
    }
    try {
      const prepared = await connection.attempt(() => prepareDataset(work, node))
      const before = states.get(node.name)
      const builtIn = prepared.input.appends && before ? before.builtIn : 0
      states.set(node.name, {
        layout: prepared.plan.layout,
        active: true,
        fingerprint: fingerprintOf(graph, node),
        builtIn,
        ranIn: 0,
        changedIn: 0,
      })
      rehearsal?.planned.add(node.name)
      if (prepared.beside) work.beside.set(node.name, prepared.beside)
      datasets.push(prepared)
    } catch (error) {
      if (connection.broken || connection.signal?.aborted) throw error
      unknowable = withDownstream(graph, [...unknowable, node.name])
      // A stand-in has no primary key, so the server refuses a GROUP BY that leans on one. The update will tell.
      const keyed = graph.upstream.get(node.name)?.some((name) => graph.tables.get(name)?.node.options.primaryKey)
      if (keyed && sqlStateOf(error) === '42803')
        work.warn(node, 'its GROUP BY relies on a primary key, so only an update can check it and what reads it')
      else problems.add(inDataset(error, placeOf(node), 1))
    }
  }
  return datasets
}
