import { datasetOf } from '../../graph/dataset-of.js'
import { type Graph, type Node, sqlOf } from '../../graph/graph.js'
import { writtenName } from '../../postgres/catalog/outside-tables.js'

/** A view shows what its tables hold now, but its rules are checked at updates only. */
export function uncheckedViewWarnings(graph: Graph): string[] {
  const outside = new Map<Node, string[]>()
  for (const node of graph.nodes.filter(({ kind }) => kind === 'view')) {
    const read = sqlOf(node).flatMap(({ references }) =>
      references.flatMap((reference) => {
        const dataset = datasetOf(graph, reference)
        if (dataset) return outside.get(dataset.node) ?? []
        return reference.target.kind === 'table' && !reference.stream ? writtenName(reference.target) : []
      }),
    )
    outside.set(node, [...new Set(read)])
  }
  return [...outside]
    .filter(
      ([node, tables]) =>
        tables.length > 0 &&
        node.expectations.some(({ action, failAbove }) => action === 'fail' || failAbove !== undefined),
    )
    .map(
      ([node, tables]) =>
        `${node.name}: this view reads ${tables.join(', ')} from outside the pipeline, so it can show rows that break its fail rules between updates. A materializedView cannot`,
    )
}
