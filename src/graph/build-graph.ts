import { dirname } from 'node:path'
import { placeOf } from '../definition/check-dataset.js'
import { checkPipeline } from '../definition/check-pipeline.js'
import type { Pipeline } from '../definition/pipeline.js'
import { Problems } from '../definition/problems.js'
import { SluiceError } from '../definition/sluice-error.js'
import { fitName } from '../sql/fit-name.js'
import { loadParser } from '../sql/syntax-tree.js'
import { buildNode } from './build-node.js'
import { datasetOf } from './dataset-of.js'
import { type DatasetTable, type Graph, type GraphSettings, type Node, type Part, sqlOf, tableName } from './graph.js'
import { dependencyOrder } from './order.js'
import { parameterValues } from './parameter-values.js'
import { checkStreams } from './streams.js'

const maxDatasets = 1000

export function privateSchemaOf(pipeline: string): string {
  return fitName(`_sluice_${pipeline}`)
}

/** Checks and parses a definition, and reports all its mistakes together. Needs no database. */
export async function buildGraph(definition: Pipeline, settings: GraphSettings = {}): Promise<Graph> {
  const { params = {}, dialect, tableRules } = settings
  checkPipeline(definition)
  const { name, schema = name, datasets, timeZone = 'UTC', samples = 100, refresh = 'auto', origin } = definition
  if (datasets.length > maxDatasets) {
    throw new SluiceError(
      'LIMIT_EXCEEDED',
      `the pipeline has ${datasets.length} datasets; the limit is ${maxDatasets}`,
      { place: origin },
    )
  }
  await loadParser()
  const parameters = { values: parameterValues(definition.params ?? {}, params), used: new Set<string>() }
  const privateSchema = privateSchemaOf(name)
  const problems = new Problems()
  const nodes: Node[] = []
  for (const dataset of datasets) {
    await buildNode(dataset, {
      parameters,
      schema,
      privateSchema,
      samples,
      refresh,
      tableRules,
      dialect: dialect ?? definition.dialect,
    }).then(
      (node) => nodes.push(node),
      (error) => problems.add(error),
    )
  }
  const tables = tablesOf(nodes, problems)
  const upstream = new Map(
    nodes.map((node) => {
      const read = sqlOf(node).flatMap(({ references }) =>
        references.flatMap((reference) => datasetOf({ schema, tables }, reference) ?? []),
      )
      return [node.name, [...new Set(read.map((table) => table.node.name))].sort()]
    }),
  )
  const ordered = problems.attempt(() => dependencyOrder(nodes, upstream)) ?? []
  problems.throwIfAny()
  for (const node of ordered) checkStreams({ schema, tables }, node, problems)
  problems.throwIfAny()
  const folder = origin?.file ? dirname(origin.file) : '.'
  return {
    definition,
    settings,
    name,
    schema,
    privateSchema,
    timeZone,
    folder,
    nodes: ordered,
    upstream,
    indirectInputs: [],
    tables,
    usedParameters: parameters.used,
  }
}

function tablesOf(nodes: readonly Node[], problems: Problems): Map<string, DatasetTable> {
  const tables = new Map<string, DatasetTable>()
  for (const node of nodes) {
    const parts: Part[] = node.quarantines ? ['valid', 'quarantined', 'all'] : ['valid']
    for (const part of node.changes ? parts.slice(0, 2) : parts) {
      const name = tableName(node, part)
      const other = tables.get(name)?.node
      if (other) {
        const reason =
          other.name === node.name
            ? 'the pipeline has two datasets of this name'
            : `the datasets "${other.name}" and "${node.name}" both need a table named "${name}"`
        problems.add(new SluiceError('DUPLICATE_NAME', reason, { place: placeOf(node) }))
        break
      }
      tables.set(name, { node, part })
    }
  }
  return tables
}
