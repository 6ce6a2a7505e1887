import type { RelationName } from '../sql/fragment.js'
import { datasetAt } from './dataset-of.js'
import type { Graph, IndirectInput, Node } from './graph.js'
import { dependencyOrder } from './order.js'

/** A relation that a dataset reads by way of something that its SQL names, such as a user's view. */
export interface IndirectRead {
  readonly reader: string
  readonly through: string
  readonly relation: RelationName
}

/** The graph in which the datasets among those relations are inputs too. */
export function withIndirectInputs(graph: Graph, reads: readonly IndirectRead[]): Graph {
  const indirectInputs = reads.flatMap(({ reader, through, relation }) => {
    const input = datasetAt(graph, relation)?.name
    return input === undefined ? [] : { reader, through, input }
  })
  if (indirectInputs.length === 0) return graph
  const upstream = new Map(graph.upstream)
  for (const { reader, input } of indirectInputs)
    upstream.set(reader, [...new Set([...(upstream.get(reader) ?? []), input])].sort())
  return { ...graph, indirectInputs, upstream, nodes: dependencyOrder(graph.nodes, upstream, indirectInputs) }
}

/** Some datasets, and all that is read when the views among them are. */
export function throughViews(graph: Graph, names: Iterable<string>): Set<string> {
  const found = new Set(names)
  for (const name of found)
    if (graph.tables.get(name)?.node.kind === 'view')
      for (const input of graph.upstream.get(name) ?? []) found.add(input)
  return found
}

/** One who finds a table by way of the catalog, and so cannot be given rows that wait beside it. */
export function indirectReaderOf(graph: Graph, table: Node): IndirectInput | undefined {
  return graph.indirectInputs.find(({ input }) => throughViews(graph, [input]).has(table.name))
}
