import { someOf } from '../../definition/plural.js'
import { buildGraph } from '../../graph/build-graph.js'
import { datasetOf } from '../../graph/dataset-of.js'
import { type Graph, type Node, relationOfNode, sqlOf } from '../../graph/graph.js'
import { type IndirectRead, withIndirectInputs } from '../../graph/indirect-inputs.js'
import { inputPipelines, pipelineOrder } from '../../graph/pipeline-order.js'
import { findIndirectReads, type Mention } from '../../postgres/catalog/indirect-reads.js'
import { writtenName } from '../../postgres/catalog/outside-tables.js'
import type { Connection } from '../../postgres/connection.js'
import { applyMigrations, isCurrent, isInstalled } from '../../postgres/migrate.js'
import { beginReadCommitted } from '../../postgres/session-settings.js'
import { checkNames } from '../../rules/check-call.js'
import { literal, sql, textArray } from '../../sql/fragment.js'
import { findNodes, namesOf } from '../../sql/syntax-tree.js'
import { readStates } from '../../state/dataset-state.js'
import { withFiling } from '../../state/succession.js'
import { asCopy } from '../environment/as-copy.js'
import { withTableRules } from './table-rules.js'

export interface Completing {
  readonly select?: readonly string[]
  readonly fullRefresh?: boolean | readonly string[]
  /** Whether the schema `sluice` is there, and up to date. */
  readonly hasState: boolean
  /** The pipelines that come first, and have not been published yet. */
  readonly earlier?: readonly Graph[]
}

/**
 * The graph with what only the database knows: the rules in tables, the user's functions, the datasets behind views, what
 * each dataset was called before, and what an environment has.
 */
export async function completeGraph(connection: Connection, defined: Graph, completing: Completing): Promise<Graph> {
  const { hasState } = completing
  const ruled = await withAllRules(
    connection,
    hasState ? await withFirstSchema(connection, defined) : defined,
    completing,
  )
  const linked = withIndirectInputs(ruled, await indirectReadsOf(connection, ruled))
  const graph = hasState ? withFiling(linked, await readStates(connection, linked.name)) : linked
  return graph.settings.env === undefined ? graph : asCopy(connection, graph, completing)
}

export async function withAllRules(connection: Connection, graph: Graph, completing: Completing): Promise<Graph> {
  return withUsersFunctions(connection, await withTableRules(connection, graph, completing))
}

/** For a command that may change nothing: an older schema `sluice` is upgraded only for the length of `work`. */
export async function asUpgraded<T>(connection: Connection, work: (hasState: boolean) => Promise<T>): Promise<T> {
  if (await isCurrent(connection)) return work(true)
  if (!(await isInstalled(connection))) return work(false)
  try {
    await connection.begin([beginReadCommitted])
    await applyMigrations(connection)
    return await work(true)
  } finally {
    await connection.rollback()
  }
}

/** Each pipeline after those whose datasets it reads, also through views and functions; and for each, those. */
export async function inReadingOrder(connection: Connection, graphs: readonly Graph[]): Promise<Map<Graph, Graph[]>> {
  if (graphs.length < 2) return new Map(graphs.map((graph) => [graph, []]))
  const reads = new Map<Graph, IndirectRead[]>()
  for (const defined of graphs) {
    // A mistake in a rule is left for its own pipeline to report.
    const graph = await withUsersFunctions(connection, defined).catch(() => defined)
    reads.set(graph, await indirectReadsOf(connection, graph))
  }
  const all = [...reads.keys()]
  return new Map(pipelineOrder(all, reads).map((graph) => [graph, inputPipelines(graph, all, reads.get(graph))]))
}

/** A rule such as `fresh(…)` is the library's, unless the search path finds a function of that name. */
async function withUsersFunctions(connection: Connection, graph: Graph): Promise<Graph> {
  const rules = graph.nodes.flatMap(({ expectations, changes }) => [...expectations, ...(changes?.conditions ?? [])])
  if (!rules.some(({ undecided }) => undecided)) return graph
  const found = await connection.rows<{ name: string }>(
    sql`select proname as name from pg_proc where proname = any (${textArray(checkNames)}::name[]) and pg_function_is_visible(oid)`,
  )
  return buildGraph(graph.definition, { ...graph.settings, usersFunctions: new Set(found.map(({ name }) => name)) })
}

/** A SQL pipeline's one stated schema was its own. It stays so beside a second, since bare names would else lose their tables. */
async function withFirstSchema(connection: Connection, graph: Graph): Promise<Graph> {
  const { name, schema, origin, datasets } = graph.definition
  const stated = datasets.flatMap(({ options }) => options.schema ?? [])
  if (schema !== undefined || stated.length === 0 || !/\.sql$/i.test(origin?.file ?? '')) return graph
  const [found] = await connection.rows<{ firstSchema: string }>(sql`
    select target_schema as "firstSchema" from sluice._pipelines
    where pipeline = ${literal(name)} and not dropped and target_schema <> pipeline and target_schema = any (${textArray(stated)})`)
  if (!found) return graph
  const kept = await buildGraph(graph.definition, { ...graph.settings, ...found })
  const leans = (node: Node): boolean =>
    (node.kind !== 'check' && node.options.schema === undefined) ||
    String(kept.upstream.get(node.name)) !== String(graph.upstream.get(node.name))
  const bare = kept.nodes.filter(leans).map((node) => node.name)
  const warning = `a bare name means the schema ${found.firstSchema} here, as it did, but would mean ${name} in a new database. Write the schema out in ${someOf(bare)}`
  return bare.length > 0 ? { ...kept, warnings: [...kept.warnings, warning] } : kept
}

async function indirectReadsOf(connection: Connection, graph: Graph): Promise<IndirectRead[]> {
  const uses = new Map<string, { mention: Mention; readers: Set<string> }>()
  for (const node of graph.nodes) {
    for (const mention of mentionsIn(graph, node)) {
      const key = JSON.stringify(mention)
      uses.set(key, { mention, readers: (uses.get(key)?.readers ?? new Set<string>()).add(node.name) })
    }
  }
  // What the pipeline's own views read is in their definitions, which may be newer than the catalog's.
  const ownViews = graph.nodes.filter(({ kind }) => kind === 'view').map((view) => relationOfNode(view))
  const mentions = [...uses.values()].map(({ mention }) => mention)
  const found = await findIndirectReads(connection, mentions, ownViews)
  return [...uses.values()].flatMap(({ mention, readers }, at) => {
    const through = `${writtenName(mention)}${mention.argumentCount === undefined ? '' : '()'}`
    return [...readers].flatMap((reader) => (found[at] ?? []).map((relation) => ({ reader, through, relation })))
  })
}

function mentionsIn(graph: Graph, node: Node): Mention[] {
  return sqlOf(node).flatMap(({ references, tree }) => [
    ...references.flatMap(({ target }) => (target.kind === 'table' && !datasetOf(graph, { target }) ? target : [])),
    ...findNodes(tree.select, 'FuncCall').map(({ funcname, args = [] }) => {
      const [name = '', schema] = namesOf(funcname).reverse()
      return { schema, name, argumentCount: args.length }
    }),
  ])
}
