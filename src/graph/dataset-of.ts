import type { RelationName } from '../sql/fragment.js'
import type { Reference } from '../sql/references.js'
import type { DatasetTable, Graph, Node } from './graph.js'
import type { Retargeted } from './retarget.js'

export type Datasets = Pick<Graph, 'writtenSchema' | 'relations'>

/** The dataset that a reference means. A bare name means one in the pipeline's own schema. */
export function datasetOf(graph: Datasets, reference: Pick<Reference, 'target'>): DatasetTable | undefined {
  const table = definedAs(graph, reference)
  return table?.node.borrowed ? undefined : table
}

/** Also one that is borrowed. */
export function definedAs(
  { writtenSchema, relations }: Datasets,
  { target }: Pick<Reference, 'target'>,
): DatasetTable | undefined {
  if (target.kind !== 'table') return undefined
  const wanted = relationKey(
    (target as Retargeted).keptIn ?? { schema: target.schema ?? writtenSchema, name: target.name },
  )
  return (
    relations.get(wanted) ??
    (target.ignoresCase ? [...relations].find(([key]) => key.toLowerCase() === wanted.toLowerCase())?.[1] : undefined)
  )
}

/** The dataset that is stored in a relation. In an environment, production's relations are nobody's. */
export function datasetAt(graph: Datasets, relation: RelationName): Node | undefined {
  const node = graph.relations.get(relationKey(relation))?.node
  return node?.schema === relation.schema && !node.borrowed ? node : undefined
}

export function relationKey({ schema, name }: RelationName): string {
  return `${schema}\0${name}`
}
