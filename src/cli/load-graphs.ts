import { Problems } from '../definition/problems.js'
import { SluiceError } from '../definition/sluice-error.js'
import { buildGraph } from '../graph/build-graph.js'
import type { Graph } from '../graph/graph.js'
import { pipelineOrder } from '../graph/pipeline-order.js'
import { nodeNamed, selectedName } from '../graph/selection.js'
import * as library from '../index.js'
import { loadPipelines } from '../load/load-pipelines.js'
import type { UpdateOptions } from '../update/options.js'
import { refuseUnknownParams } from '../update/update.js'
import type { ChangeFlags } from './flags.js'

/** The pipelines at a path that `--select` touches, each after those that it reads. If `lenient`, with their mistakes in them. */
export async function loadGraphs(path: string | undefined, flags: ChangeFlags, lenient = false): Promise<Graph[]> {
  const problems = new Problems()
  const graphs: Graph[] = []
  for (const pipeline of await loadPipelines(path, library, { dialect: flags.dialect, params: flags.param })) {
    await buildGraph(pipeline, { params: flags.param, dialect: flags.dialect, env: flags.env, lenient }).then(
      (graph) => graphs.push(graph),
      (error) => problems.add(error),
    )
  }
  const faulty = graphs.some((graph) => graph.problems.length > 0)
  if (problems.found.length > 0 || (faulty && flags.select)) {
    for (const problem of graphs.flatMap((graph) => graph.problems)) problems.add(problem)
    problems.throwIfAny()
  }
  // Which parameters a faulty dataset uses is not known.
  if (faulty) return pipelineOrder(graphs)
  refuseUnknownParams(graphs, flags.param)
  refuseUnknownDatasets(graphs, flags.select)
  const selected = pipelineOrder(graphs).filter((graph) => namesIn(graph, flags.select)?.length !== 0)
  refuseUnknownDatasets(selected, [...(flags.fullRefresh ?? []), ...(flags.adopt ?? [])])
  if (flags.force && !flags.fullRefresh && !flags.fullRefreshAll && !flags.adopt)
    throw new SluiceError('INVALID_ARGUMENT', '--force goes with --full-refresh, --full-refresh-all or --adopt')
  return selected
}

/** What the flags ask of one pipeline. */
export function askedOf(
  graph: Graph,
  flags: ChangeFlags,
): Pick<UpdateOptions, 'select' | 'fullRefresh' | 'adopt' | 'force'> {
  return {
    select: namesIn(graph, flags.select),
    fullRefresh: flags.fullRefreshAll || namesIn(graph, flags.fullRefresh),
    adopt: namesIn(graph, flags.adopt),
    force: flags.force,
  }
}

function refuseUnknownDatasets(graphs: readonly Graph[], names: readonly string[] = []): void {
  const unknown = names.find((name) => graphs.every((graph) => namesIn(graph, [name])?.length === 0))
  if (unknown && graphs[0]) nodeNamed(graphs[0], selectedName(graphs[0], unknown))
}

/** Those of the names or selectors that mean a dataset of this pipeline. */
export function namesIn(graph: Graph, names: readonly string[] | undefined): string[] | undefined {
  return names?.filter((name) => graph.upstream.has(selectedName(graph, name)))
}
