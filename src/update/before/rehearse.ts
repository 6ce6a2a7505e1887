import { placeOf } from '../../definition/check-dataset.js'
import { Problems } from '../../definition/problems.js'
import { SluiceError } from '../../definition/sluice-error.js'
import type { Scope } from '../../graph/full-refresh.js'
import type { Graph, Node } from '../../graph/graph.js'
import { sqlOf } from '../../graph/graph.js'
import { withDownstream } from '../../graph/selection.js'
import { isInlined } from '../../graph/streams.js'
import { planDataset } from '../../plan/plan-dataset.js'
import type { Renaming } from '../../plan/shape/rename.js'
import { privateSchemaStatements } from '../../postgres/access/private-schema.js'
import { hasCitus } from '../../postgres/catalog/citus.js'
import type { Connection } from '../../postgres/connection.js'
import { sqlStateOf } from '../../postgres/database-error.js'
import { inDataset } from '../../postgres/dataset-error.js'
import { applyMigrations, isCurrent } from '../../postgres/migrate.js'
import { beginReadCommitted, mayIdle, valueSettings } from '../../postgres/session-settings.js'
import { describeDataset } from '../../refresh/describe/describe-dataset.js'
import { readsFiles, withSecondLook } from '../../refresh/describe/second-look.js'
import { askFunctions, unknownFunctions } from '../../refresh/describe/spark/ask-server.js'
import type { Listener } from '../../refresh/listener.js'
import { renameDatasets } from '../../refresh/rename-datasets.js'
import type { Planned } from '../../refresh/run/run-dataset.js'
import type { Intent } from '../../sources/intent.js'
import type { Upcoming } from '../../sources/outside.js'
import { findOutside } from '../../sources/outside.js'
import type { Snapshot } from '../../sources/snapshot.js'
import { snapshotOf } from '../../sources/snapshot.js'
import { type Sql, sql } from '../../sql/fragment.js'
import { checkStates } from '../../state/check-states.js'
import type { DatasetState } from '../../state/dataset-state.js'
import { statesOf } from '../../state/dataset-state.js'
import { refuseMistakenNames } from '../../state/environments.js'
import { fingerprintOf } from '../../state/fingerprint.js'
import { schemaStatements } from '../transaction/prepare-schemas.js'
import { noticesOf } from './notices.js'

export interface Rehearsed {
  /** What comes before the datasets: schemas, and then renames. */
  readonly preparations: readonly Sql[]
  readonly renamings: readonly Renaming[]
  readonly datasets: readonly Planned[]
  /** The states as they are, and as the plans would leave them. */
  readonly before: ReadonlyMap<string, DatasetState>
  readonly after: ReadonlyMap<string, DatasetState>
  /** The warnings come again when the datasets run, and the notices do not. */
  readonly warnings: readonly string[]
  readonly notices: readonly string[]
}

export interface RehearsalOptions extends Scope {
  readonly force: boolean
  readonly adopted: ReadonlySet<string>
  readonly explains?: boolean
  /** Whether to read files to their end, for the very types that an update would find. */
  readonly exact?: boolean
  /** What the pipelines before this one would leave. */
  readonly upcoming?: Upcoming
  readonly lockTimeoutMs: number
}

/** Plans every dataset without running any, and reports all the mistakes together. Changes nothing and holds no reader. */
export async function rehearse(connection: Connection, graph: Graph, options: RehearsalOptions): Promise<Rehearsed> {
  const once = (survey: Intent['survey']): Promise<Rehearsed> =>
    rehearseOnce(
      connection,
      graph,
      options.nodes,
      { ...options, updateId: 0, mode: 'rehearsal', survey },
      options.upcoming,
    )
  if (options.exact) return once('all')
  return options.nodes.some((node) => readsFiles(graph, node)) ? withSecondLook(connection, once) : once('sample')
}

async function rehearseOnce(
  connection: Connection,
  graph: Graph,
  nodes: readonly Node[],
  intent: Intent,
  upcoming: Upcoming | undefined,
): Promise<Rehearsed> {
  const current = await isCurrent(connection)
  try {
    await connection
      .begin([
        beginReadCommitted,
        mayIdle,
        sql`set local lock_timeout = ${intent.lockTimeoutMs}`,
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
    await refuseMistakenNames(connection, graph)
    const states = await statesOf(connection, graph)
    const before = new Map(states)
    const outside = await findOutside(connection, graph, nodes, upcoming)
    const snapshot = snapshotOf({ connection, graph, states, outside, held: new Set() }, await hasCitus(connection))
    const warn: Listener['warn'] = (node, message) => void warnings.push(`${node.name}: ${message}`)
    await checkStates(connection, graph, states, intent.rebuilt)
    const problems = new Problems()
    for (const problem of graph.problems) problems.add(problem)
    const schemas = (await schemaStatements(connection, graph, nodes).catch((error) => problems.add(error))) ?? []
    const { renamings, statements } = await renameDatasets(snapshot, intent, nodes)
    const datasets = await planAll(snapshot, intent, nodes, problems, warn)
    problems.throwIfAny()
    const keeps = datasets.some(({ tracks }) => tracks)
      ? await privateSchemaStatements(connection, graph.privateSchema)
      : []
    return {
      preparations: [...new Map([...schemas, ...keeps].map((each) => [each.text, each])).values(), ...statements],
      renamings,
      datasets,
      before,
      after: states,
      warnings,
      notices: noticesOf(graph, datasets, before, intent.adopted),
    }
  } finally {
    await connection.rollback()
  }
}

async function planAll(
  snapshot: Snapshot,
  intent: Intent,
  nodes: readonly Node[],
  problems: Problems,
  warn: Listener['warn'],
): Promise<Planned[]> {
  const { connection, graph } = snapshot
  const datasets: Planned[] = []
  let unknowable = new Set<string>()
  const skipped = new Set<string>()
  for (const node of nodes) {
    if (unknowable.has(node.name)) {
      skipped.add(node.name)
      continue
    }
    if (isInlined(graph, node)) {
      if (![...graph.upstream.values()].flat().includes(node.name))
        warn(node, 'no streaming table reads this view of a stream, so it does nothing')
      continue
    }
    try {
      datasets.push(await planOne(snapshot, intent, node, warn))
    } catch (error) {
      if (connection.broken || connection.signal?.aborted) throw error
      // A mistake in a rule need not hide those of the dataset's readers.
      const ruled = node.expectations.length > 0 && !node.options.checkColumns
      const bare =
        ruled && (await planOne(snapshot, intent, { ...node, expectations: [] }, () => {}).catch(() => false))
      if (!bare) unknowable = withDownstream(graph, [...unknowable, node.name])
      // A stand-in has no primary key, so the server refuses a GROUP BY that leans on one. The update will tell.
      const keyed = graph.upstream.get(node.name)?.some((name) => graph.tables.get(name)?.node.options.primaryKey)
      if (keyed && sqlStateOf(error) === '42803')
        warn(node, 'its GROUP BY relies on a primary key, so only an update can check it and what reads it')
      else problems.add(inDataset(error, placeOf(node), 1))
    }
  }
  const unseen = [...nodes.filter(({ name }) => skipped.has(name)), ...graph.leftOut.parsed]
  for (const error of await unknownFunctionsOf(connection, unseen)) problems.add(error)
  return datasets
}

/** What can be told of datasets whose inputs are in doubt. */
async function unknownFunctionsOf(connection: Connection, nodes: readonly Node[]): Promise<SluiceError[]> {
  const pieces = nodes.flatMap(sqlOf).flatMap(({ spark }) => spark ?? [])
  if (pieces.length === 0) return []
  const { functions } = await askFunctions(
    connection,
    pieces.flatMap(({ calls }) => calls),
  )
  return pieces.flatMap((spark) => unknownFunctions(spark, functions))
}

/** Leaves the snapshot as the plan would. */
async function planOne(snapshot: Snapshot, intent: Intent, node: Node, warn: Listener['warn']): Promise<Planned> {
  const { connection, graph, states, beside, planned } = snapshot
  const use = { snapshot, intent, warn: (message: string) => warn(node, message) }
  const description = await connection.attempt(() => describeDataset(use, node))
  const plan = planDataset(description.input)
  const before = states.get(node.name)
  const builtIn = description.input.appends && before ? before.builtIn : 0
  states.set(node.name, {
    layout: plan.layout,
    storedAs: node.name,
    filedAs: node.filedAs,
    active: true,
    fingerprint: fingerprintOf(graph, node),
    tracking: description.tracks && { needs: description.tracks.watch.needs, builtIn: 0, kept: [] },
    builtIn,
    ranIn: 0,
    changedIn: 0,
  })
  planned.add(node.name)
  if (plan.beside) beside.set(node.name, plan.beside)
  return { ...description, plan }
}
