import type { Reference } from '../sql/references.js'
import type { DatasetTable, Graph } from './graph.js'

/** The dataset that a reference means: by its bare name, or qualified with the pipeline's schema. */
export function datasetOf(
  graph: Pick<Graph, 'schema' | 'tables'>,
  { target }: Pick<Reference, 'target'>,
): DatasetTable | undefined {
  if (target.kind !== 'table') return undefined
  const table = graph.tables.get(target.name)
  return [undefined, graph.schema, table?.node.schema].includes(target.schema) ? table : undefined
}
