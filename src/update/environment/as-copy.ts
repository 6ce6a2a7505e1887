import { inEnvironment } from '../../definition/environment.js'
import { faults } from '../../definition/error-codes.js'
import { SluiceError } from '../../definition/sluice-error.js'
import { datasetOf } from '../../graph/dataset-of.js'
import { scopeOf } from '../../graph/full-refresh.js'
import type { Graph, Node } from '../../graph/graph.js'
import { sqlOf } from '../../graph/graph.js'
import { withNodes } from '../../graph/link-nodes.js'
import { isInlined, keepsHistory } from '../../graph/streams.js'
import type { Connection } from '../../postgres/connection.js'
import { findOutside } from '../../sources/outside.js'
import type { Stream } from '../../sources/stream.js'
import { streamsOf, surveyStreams } from '../../sources/survey-streams.js'
import { sql, textArray } from '../../sql/fragment.js'
import type { SyntaxTree } from '../../sql/syntax-tree.js'
import { findNodes, namesOf } from '../../sql/syntax-tree.js'
import { statesOf } from '../../state/dataset-state.js'
import type { StoredPosition } from '../../state/positions.js'
import { withBorrowed } from './borrow.js'

interface Asked {
  readonly select?: readonly string[]
  readonly fullRefresh?: boolean | readonly string[]
  readonly hasState: boolean
}

/** A graph that was built for an environment, fitted to what that holds. */
export async function asCopy(
  connection: Connection,
  graph: Graph,
  { select, fullRefresh, hasState }: Asked,
): Promise<Graph> {
  const states = hasState ? await statesOf(connection, graph) : new Map()
  const running = new Set(scopeOf(graph, select, fullRefresh).nodes.map(({ name }) => name))
  const borrowing = await withBorrowed(
    connection,
    graph,
    hasState,
    ({ name }) => !running.has(name) && !states.has(name),
  )
  const startingOver = new Set<string>()
  for (const node of borrowing.nodes.filter(
    (each) => running.has(each.name) && states.has(each.name) && keepsHistory(each),
  ))
    if (await cannotGoOn(connection, borrowing, node)) startingOver.add(node.name)
  const functions = await usersFunctionsIn(
    connection,
    graph.nodes.filter(({ kind }) => kind === 'view'),
  )
  return withNodes(borrowing, (node) => {
    if (startingOver.has(node.name)) return { ...node, startsOver: true }
    return dependsOnOutside(borrowing, node, functions) ? { ...node, kind: 'materialized_view', refresh: 'full' } : node
  })
}

const calledIn = ({ select }: SyntaxTree): string[] =>
  findNodes(select, 'FuncCall').map(({ funcname }) => namesOf(funcname).at(-1) ?? '')

async function usersFunctionsIn(connection: Connection, nodes: readonly Node[]): Promise<Set<string>> {
  const called = nodes.flatMap(sqlOf).flatMap(({ tree }) => calledIn(tree))
  const found = await connection.rows<{ name: string }>(sql`
    select proname as name from pg_proc join pg_namespace as n on n.oid = pronamespace
    where proname = any (${textArray(called)}::name[]) and nspname not in ('pg_catalog', 'sluice')`)
  return new Set(found.map(({ name }) => name))
}

/** Such a view would stand in the way of production's changes, so it is stored as a table. */
function dependsOnOutside(graph: Graph, node: Node, functions: ReadonlySet<string>): boolean {
  if (node.kind !== 'view' || isInlined(graph, node)) return false
  return sqlOf(node).some(
    ({ references, tokens, tree }) =>
      calledIn(tree).some((name) => functions.has(name)) ||
      references.some((reference) => !datasetOf(graph, reference)) ||
      tokens.some(({ key }) => ['regclass', 'nextval', 'currval'].includes(key)),
  )
}

/** It reads what only a trigger could follow, another pipeline's copy, or a dataset that is no longer the one that it has read. */
async function cannotGoOn(connection: Connection, graph: Graph, node: Node): Promise<boolean> {
  try {
    const { streams, stored } = await surveyStreams(
      { connection, graph, outside: await findOutside(connection, graph, [node]) },
      node,
    )
    const lasting = streamsOf(
      graph,
      node.flows.filter(({ once }) => !once),
      streams,
    )
    const isLost = ({ source, position }: StoredPosition): boolean => {
      const stream = [...streams.values()].find(({ key }) => key === source)
      return stream
        ? stream.origin !== undefined && stream.origin.builtIn !== position.builtIn
        : /^(table|dataset|cursor) /.test(source)
    }
    const mayStartOver = ({ captured, origin }: Stream): boolean =>
      captured !== undefined || origin?.pipeline.endsWith(inEnvironment('', graph.settings.env)) === true
    return lasting.some(mayStartOver) || stored.some(isLost)
  } catch (error) {
    // The rehearsal that follows reports it, with the other mistakes.
    if (error instanceof SluiceError && faults[error.code] === 'definition') return true
    throw error
  }
}
