import { dirname, relative } from 'node:path'
import { checkName } from '../definition/check-name.js'
import { checkPipeline } from '../definition/check-pipeline.js'
import { inEnvironment } from '../definition/environment.js'
import type { Pipeline } from '../definition/pipeline.js'
import { someOf } from '../definition/plural.js'
import { Problems } from '../definition/problems.js'
import { refuseRenamesInCircle } from '../definition/renames.js'
import { SluiceError } from '../definition/sluice-error.js'
import { fitName } from '../sql/fit-name.js'
import { loadParser } from '../sql/syntax-tree.js'
import { buildNodes } from './build-nodes.js'
import type { Graph, GraphSettings } from './graph.js'
import { parameterValues } from './parameter-values.js'

const maxDatasets = 1000

export function privateSchemaOf(pipeline: string): string {
  return fitName(`_sluice_${pipeline}`)
}

/** Checks and parses a definition, and reports all its mistakes together. Needs no database. */
export async function buildGraph(definition: Pipeline, settings: GraphSettings = {}): Promise<Graph> {
  const { params = {}, dialect, tableRules, usersFunctions, env } = settings
  checkPipeline(definition)
  const { datasets, timeZone = 'UTC', samples = 100, refresh = 'auto', origin } = definition
  if (datasets.length > maxDatasets) {
    throw new SluiceError(
      'LIMIT_EXCEEDED',
      `the pipeline has ${datasets.length} datasets; the limit is ${maxDatasets}`,
      { place: origin },
    )
  }
  const name = inEnvironment(definition.name, env)
  checkName(name, 'the name of its copy', { ...origin, subject: `pipeline ${definition.name}` })
  await loadParser()
  const parameters = { values: parameterValues(definition.params ?? {}, params), used: new Set<string>() }
  const definedSchema = definition.schema ?? definition.name
  const [writtenSchema, privateSchema] = [settings.firstSchema ?? definedSchema, privateSchemaOf(name)]
  const common = { parameters, samples, refresh, tableRules, usersFunctions, dialect: dialect ?? definition.dialect }
  const nodeSettings = {
    ...common,
    definedSchema,
    writtenSchema,
    privateSchema,
    productionPrivateSchema: privateSchemaOf(definition.name),
    env,
  }
  const problems = new Problems()
  const { links, leftOut } = await buildNodes(datasets, nodeSettings, problems)
  const renames = [...links.nodes, ...leftOut.parsed].flatMap(({ name, options: { renamedFrom } }) =>
    renamedFrom ? [[name, renamedFrom] as const] : [],
  )
  problems.attempt(() => refuseRenamesInCircle(new Map(renames), { ...origin, subject: `pipeline ${definition.name}` }))
  if (!settings.lenient) problems.throwIfAny()
  return {
    ...links,
    definition,
    settings,
    name,
    schema: inEnvironment(writtenSchema, env),
    writtenSchema,
    privateSchema,
    timeZone,
    folder: origin?.file ? dirname(origin.file) : '.',
    indirectInputs: [],
    usedParameters: parameters.used,
    warnings: [...unreadFiles(definition), ...new Set(datasets.flatMap((dataset) => dataset.origin?.notices ?? []))],
    problems: problems.found,
    leftOut,
  }
}

function unreadFiles({ datasets, origin }: Pipeline): string[] {
  const folders = datasets.flatMap((dataset) => dataset.origin?.folder ?? [])
  const read = new Set(folders.flatMap((folder) => folder.read))
  const unread = folders.flatMap(({ passedOver }) => passedOver).filter((file) => !read.has(file))
  if (unread.length === 0) return []
  const shown = [...new Set(unread)].map((file) => relative(dirname(origin?.file ?? '.'), file))
  return [
    `.sql files in subfolders are not loaded: ${someOf(shown)}. To load them, use sqlFile('**/*.sql') in a pipeline.ts`,
  ]
}
