import type { Reference } from '../sql/references.js'
import type { DatasetTable, Graph } from './graph.js'

/** The dataset that a reference means: by its bare name, or qualified with the pipeline's schema. */
export function datasetOf(
  graph: Pick<Graph, 'schema' | 'tables'>,
  { target }: Pick<Reference, 'target'>,
): DatasetTable | undefined {
  if (target.kind !== 'table') return undefined
  const fold = (name: string | undefined): string | undefined => (target.ignoresCase ? name?.toLowerCase() : name)
  const table =
    graph.tables.get(target.name) ??
    (target.ignoresCase ? [...graph.tables].find(([name]) => fold(name) === target.name)?.[1] : undefined)
  return [undefined, graph.schema, table?.node.schema].map(fold).includes(target.schema) ? table : undefined
}
