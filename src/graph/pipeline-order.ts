import { datasetOf } from './dataset-of.js'
import { type Graph, ruleTablesOf, sqlOf } from './graph.js'
import type { IndirectRead } from './indirect-inputs.js'

/** Each pipeline after those whose datasets it reads. Pipelines that read each other keep their order. */
export function pipelineOrder(
  graphs: readonly Graph[],
  indirect?: ReadonlyMap<Graph, readonly IndirectRead[]>,
): Graph[] {
  const seen = new Set<Graph>()
  const ordered: Graph[] = []
  const visit = (graph: Graph): void => {
    if (seen.has(graph)) return
    seen.add(graph)
    for (const { target } of graph.nodes.flatMap(sqlOf).flatMap(({ references }) => references)) {
      const owner = graphs.find(
        (other) => target.kind === 'table' && other.schema === target.schema && other.tables.has(target.name),
      )
      if (owner) visit(owner)
    }
    for (const { relation } of indirect?.get(graph) ?? []) {
      const owner = graphs.find((other) => datasetOf(other, { target: { kind: 'table', ...relation } }))
      if (owner) visit(owner)
    }
    for (const { rulesFromTable } of graph.nodes.flatMap(ruleTablesOf)) {
      const owner = graphs.find((other) => rulesFromTable.table.startsWith(`${other.schema}.`))
      if (owner) visit(owner)
    }
    ordered.push(graph)
  }
  graphs.forEach(visit)
  return ordered
}
