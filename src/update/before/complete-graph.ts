import { datasetOf } from '../../graph/dataset-of.js'
import { type Graph, type Node, sqlOf } from '../../graph/graph.js'
import { type IndirectRead, withIndirectInputs } from '../../graph/indirect-inputs.js'
import { pipelineOrder } from '../../graph/pipeline-order.js'
import { findIndirectReads, type Mention } from '../../postgres/catalog/indirect-reads.js'
import { writtenName } from '../../postgres/catalog/outside-tables.js'
import type { Connection } from '../../postgres/connection.js'
import { findNodes, namesOf } from '../../sql/syntax-tree.js'
import { withTableRules } from './table-rules.js'

/** The graph with what only the database knows: the rules in tables, and the datasets behind views and functions. */
export async function completeGraph(connection: Connection, defined: Graph): Promise<Graph> {
  const graph = await withTableRules(connection, defined)
  return withIndirectInputs(graph, await indirectReadsOf(connection, graph))
}

/** Each pipeline after those whose datasets it reads, also through views and functions. */
export async function inReadingOrder(connection: Connection, graphs: readonly Graph[]): Promise<readonly Graph[]> {
  if (graphs.length < 2) return graphs
  const reads = new Map<Graph, IndirectRead[]>()
  for (const graph of graphs) reads.set(graph, await indirectReadsOf(connection, graph))
  return pipelineOrder(graphs, reads)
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
  const ownViews = graph.nodes.filter(({ kind }) => kind === 'view')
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
