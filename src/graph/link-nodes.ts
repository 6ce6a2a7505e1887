import { placeOf } from '../definition/check-dataset.js'
import { Problems } from '../definition/problems.js'
import { SluiceError } from '../definition/sluice-error.js'
import { definedAs, relationKey } from './dataset-of.js'
import type { DatasetTable, Graph, Node, Part } from './graph.js'
import { relationOfNode, sqlOf, tableName } from './graph.js'
import { dependencyOrder } from './order.js'

export type Links = Pick<Graph, 'nodes' | 'upstream' | 'tables' | 'relations'>

/** Finds what each dataset reads, and orders them. Throws for a name that two need, and for a circle. */
export function linkNodes(writtenSchema: string, nodes: readonly Node[]): Links {
  const problems = new Problems()
  const { tables, relations } = tablesOf(nodes, problems)
  const upstream = new Map(
    nodes.map((node) => {
      const read = sqlOf(node).flatMap(({ references }) =>
        references.flatMap((reference) => definedAs({ writtenSchema, relations }, reference) ?? []),
      )
      return [node.name, [...new Set(read.map((table) => table.node.name))].sort()]
    }),
  )
  const ordered = problems.attempt(() => dependencyOrder(nodes, upstream)) ?? []
  problems.throwIfAny()
  return { nodes: ordered, upstream, tables, relations }
}

/** The graph with some of its datasets changed, though not in what they read. */
export function withNodes(graph: Graph, change: (node: Node) => Node): Graph {
  const nodes = graph.nodes.map(change)
  if (nodes.every((node, at) => node === graph.nodes[at])) return graph
  return { ...graph, nodes, ...tablesOf(nodes, new Problems()) }
}

function tablesOf(nodes: readonly Node[], problems: Problems): Pick<Links, 'tables' | 'relations'> {
  const [tables, relations] = [new Map<string, DatasetTable>(), new Map<string, DatasetTable>()]
  const named = new Map<string, Node>()
  for (const node of nodes) {
    const parts: Part[] = node.quarantines ? ['valid', 'quarantined', 'all'] : ['valid']
    for (const part of node.changes ? parts.slice(0, 2) : parts) {
      const name = tableName(node, part)
      const written = { schema: node.writtenSchema, name: tableName({ name: node.bareName }, part) }
      const keys =
        node.kind === 'check'
          ? []
          : [written, relationOfNode(node, part), relationOfNode({ ...node, schema: node.productionSchema }, part)].map(
              relationKey,
            )
      const other = named.get(name) ?? keys.map((key) => relations.get(key)?.node).find(Boolean)
      if (other) {
        const reason =
          other.name === node.name
            ? 'the pipeline has two datasets of this name'
            : `the datasets "${other.name}" and "${node.name}" both need a table named "${name}"`
        problems.add(new SluiceError('DUPLICATE_NAME', reason, { place: placeOf(node) }))
        break
      }
      named.set(name, node)
      if (node.kind !== 'check') tables.set(name, { node, part })
      for (const key of keys) relations.set(key, { node, part })
    }
  }
  return { tables, relations }
}
