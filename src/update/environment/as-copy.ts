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
import { streamsOf, surveyStreams } from '../../sources/survey-streams.js'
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
  return withNodes(borrowing, (node) => {
    if (startingOver.has(node.name)) return { ...node, startsOver: true }
    return dependsOnOutside(borrowing, node) ? { ...node, kind: 'materialized_view', refresh: 'full' } : node
  })
}

/** Such a view would stand in the way of production's changes, so it is stored as a table. */
function dependsOnOutside(graph: Graph, node: Node): boolean {
  if (node.kind !== 'view' || isInlined(graph, node)) return false
  return sqlOf(node).some(
    ({ references, tokens }) =>
      references.some((reference) => !datasetOf(graph, reference)) ||
      tokens.some(({ key }) => ['regclass', 'nextval', 'currval'].includes(key)),
  )
}

/** It reads what only a trigger could follow, or a dataset that has passed from production to the copy, or back. */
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
    const isLost = ({ source }: StoredPosition): boolean =>
      /^(table|dataset|cursor) /.test(source) && ![...streams.values()].some(({ key }) => key === source)
    return lasting.some(({ captured }) => captured) || stored.some(isLost)
  } catch (error) {
    // The rehearsal that follows reports it, with the other mistakes.
    if (error instanceof SluiceError && faults[error.code] === 'definition') return true
    throw error
  }
}
