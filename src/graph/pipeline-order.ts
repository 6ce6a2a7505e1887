import type { TableTarget } from '../sql/references.js'
import { datasetAt, definedAs } from './dataset-of.js'
import { type Graph, ruleTablesOf, sqlOf } from './graph.js'
import type { IndirectRead } from './indirect-inputs.js'
import { isAmong } from './sound-nodes.js'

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
    inputPipelines(graph, graphs, indirect?.get(graph)).forEach(visit)
    ordered.push(graph)
  }
  graphs.forEach(visit)
  return ordered
}

/** Those of the other pipelines whose datasets one reads. */
export function inputPipelines(
  graph: Graph,
  graphs: readonly Graph[],
  indirect: readonly IndirectRead[] = [],
): Graph[] {
  const targets = graph.nodes
    .flatMap(sqlOf)
    .flatMap(({ references }) => references)
    .flatMap((reference) => (reference.target.kind === 'table' && !definedAs(graph, reference) ? reference.target : []))
  const ruleTables = graph.nodes.flatMap(ruleTablesOf).map(({ rulesFromTable }) => targetNamed(rulesFromTable.table))
  const named = [...targets, ...ruleTables].map((target) => ({
    target: { ...target, schema: target.schema ?? 'public' },
  }))
  return graphs.filter(
    (other) =>
      other !== graph &&
      (named.some(
        (each) =>
          definedAs(other, each) ||
          wasDefinedAs(other, each.target) ||
          isAmong(other.leftOut.names, each.target, other.writtenSchema),
      ) ||
        indirect.some(({ relation }) => datasetAt(other, relation))),
  )
}

function wasDefinedAs({ nodes }: Graph, { schema, name }: TableTarget): boolean {
  return nodes.some(
    ({ writtenSchema, options: { renamedFrom } }) =>
      renamedFrom === `${schema}.${name}` || (renamedFrom === name && writtenSchema === schema),
  )
}

/** Of `name` or `schema.name`. */
export function targetNamed(text: string): TableTarget {
  const [name = '', schema] = text.split('.').reverse()
  return { kind: 'table', schema, name }
}
