import { privateSchemaOf } from '../../graph/build-graph.js'
import type { Graph, Node } from '../../graph/graph.js'
import { relationOfNode } from '../../graph/graph.js'
import { withNodes } from '../../graph/link-nodes.js'
import { isInlined } from '../../graph/streams.js'
import { relationOf } from '../../plan/layout.js'
import { renamingOf } from '../../plan/shape/rename.js'
import type { Connection } from '../../postgres/connection.js'
import type { DatasetState } from '../../state/dataset-state.js'
import { readStates, statesOf } from '../../state/dataset-state.js'
import { withFiling } from '../../state/succession.js'

/** The graph in which some datasets are read as they stand: from the environment where that has them, else from production. */
export async function withBorrowed(
  connection: Connection,
  graph: Graph,
  hasState: boolean,
  isBorrowed: (node: Node) => boolean,
): Promise<Graph> {
  const wanted = (node: Node): boolean =>
    node.kind !== 'check' && !node.borrowed && !isInlined(graph, node) && isBorrowed(node)
  if (!graph.nodes.some(wanted)) return graph
  const { name: pipeline } = graph.definition
  const production = withNodes({ ...graph, name: pipeline, privateSchema: privateSchemaOf(pipeline) }, (node) => ({
    ...node,
    schema: node.productionSchema,
  }))
  const none = new Map<string, DatasetState>()
  const own = hasState ? await statesOf(connection, graph) : none
  const published = hasState
    ? await statesOf(connection, withFiling(production, await readStates(connection, pipeline)))
    : none
  return withNodes(graph, (node) => {
    if (!wanted(node)) return node
    const layout = (own.get(node.name) ?? published.get(node.name))?.layout
    const defined = production.tables.get(node.name)?.node ?? node
    const borrowed = layout
      ? {
          ...relationOf(layout),
          columns: layout.columns.map(({ name }) => name),
          outdated: Boolean(renamingOf(node, node.name, layout)?.columns.length),
        }
      : relationOfNode(defined)
    return { ...node, borrowed }
  })
}
