import type { SluiceError } from '../../definition/sluice-error.js'
import type { Graph } from '../../graph/graph.js'
import type { UpdateResult } from '../../update/result.js'
import { errorJson } from './error-text.js'

/** How one pipeline's update, or the run of its checks, has ended. */
export interface Report {
  readonly graph: Graph
  readonly result?: UpdateResult
  readonly error?: SluiceError
}

export function reportJson({ graph, result, error }: Report): object {
  return { pipeline: graph.name, state: 'FAILED', ...result, error: error && errorJson(error) }
}
