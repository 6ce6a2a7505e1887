import { didYouMean } from '../definition/did-you-mean.js'
import { chosenEnvironment } from '../definition/environment.js'
import type { Params, Pipeline } from '../definition/pipeline.js'
import { SluiceError } from '../definition/sluice-error.js'
import { buildGraph } from '../graph/build-graph.js'
import type { Graph } from '../graph/graph.js'
import { ExpectationError } from './expectation-error.js'
import { checkUpdateOptions, type UpdateOptions } from './options.js'
import type { UpdateResult } from './result.js'

/**
 * Brings a pipeline's datasets up to date: all of them, or none. Rejects with a SluiceError, which is an
 * ExpectationError where a rule stopped the update.
 */
export async function update(pipeline: Pipeline, options: UpdateOptions = {}): Promise<UpdateResult> {
  checkUpdateOptions(options)
  const graph = await buildGraph(pipeline, { params: options.params, env: chosenEnvironment(options.env) })
  refuseUnknownParams([graph], options.params)
  // A module that only defines a pipeline should not pay for loading the driver.
  const [{ openDatabase }, { runUpdate }, { alertUnrecorded }] = await Promise.all([
    import('../postgres/database.js'),
    import('./run-update.js'),
    import('./after/alert-directly.js'),
  ])
  const database = await openDatabase(options).catch(async (error) =>
    Promise.reject(await alertUnrecorded([graph], options, error)),
  )
  const { result: bare, error } = await runUpdate(database, graph, options).finally(database.close)
  const result = { ...bare, warnings: [...database.notices, ...bare.warnings] }
  if (error?.code === 'EXPECTATION_FAILED') throw new ExpectationError(error.reason, error, result)
  if (error) throw error
  return result
}

/** A misspelt override would otherwise leave the default in force without a word. */
export function refuseUnknownParams(graphs: readonly Graph[], params: Params = {}): void {
  const known = graphs.flatMap((graph) => [...Object.keys(graph.definition.params ?? {}), ...graph.usedParameters])
  const unknown = Object.keys(params).find((name) => !known.includes(name))
  if (unknown)
    throw new SluiceError('UNKNOWN_PARAMETER', `there is no parameter "${unknown}".${didYouMean(unknown, known)}`)
}
