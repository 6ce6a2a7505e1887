import { Problems } from '../definition/problems.js'
import { buildGraph } from '../graph/build-graph.js'
import type { Graph } from '../graph/graph.js'
import { pipelineOrder } from '../graph/pipeline-order.js'
import { nodeNamed, selectedName } from '../graph/selection.js'
import * as library from '../index.js'
import { loadPipelines } from '../load/load-pipelines.js'
import { refuseUnknownParams } from '../update/update.js'
import type { PipelineFlags } from './flags.js'

/** The pipelines at a path that `--select` touches, each after those that it reads. */
export async function loadGraphs(path: string | undefined, flags: PipelineFlags): Promise<Graph[]> {
  const problems = new Problems()
  const graphs: Graph[] = []
  for (const pipeline of await loadPipelines(path, library, { dialect: flags.dialect, params: flags.param })) {
    await buildGraph(pipeline, { params: flags.param, dialect: flags.dialect }).then(
      (graph) => graphs.push(graph),
      (error) => problems.add(error),
    )
  }
  problems.throwIfAny()
  refuseUnknownParams(graphs, flags.param)
  refuseUnknownDatasets(graphs, flags.select)
  return pipelineOrder(graphs).filter((graph) => namesIn(graph, flags.select)?.length !== 0)
}

export function refuseUnknownDatasets(graphs: readonly Graph[], names: readonly string[] = []): void {
  const unknown = names.find((name) => graphs.every((graph) => namesIn(graph, [name])?.length === 0))
  if (unknown && graphs[0]) nodeNamed(graphs[0], selectedName(graphs[0], unknown))
}

/** Those of the names or selectors that mean a dataset of this pipeline. */
export function namesIn(graph: Graph, names: readonly string[] | undefined): string[] | undefined {
  return names?.filter((name) => graph.upstream.has(selectedName(graph, name)))
}
