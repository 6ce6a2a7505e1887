import { Problems } from '../definition/problems.js'
import { scopeOf } from '../graph/full-refresh.js'
import type { Graph } from '../graph/graph.js'
import { completeGraph, inReadingOrder } from '../update/before/complete-graph.js'
import { type Rehearsed, rehearse } from '../update/before/rehearse.js'
import { defaultLockTimeoutMs } from '../update/options.js'
import type { PipelineFlags } from './flags.js'
import { loadGraphs, namesIn } from './load-graphs.js'
import { tell, warningLine } from './output/terminal.js'
import { useConnection } from './use-database.js'

export async function rehearseAll(
  path: string | undefined,
  flags: PipelineFlags,
  explains = false,
): Promise<(Rehearsed & { graph: Graph })[]> {
  const graphs = await loadGraphs(path, flags)
  return useConnection(flags, async (connection) => {
    const problems = new Problems()
    const all: (Rehearsed & { graph: Graph })[] = []
    for (const defined of await inReadingOrder(connection, graphs)) {
      try {
        const graph = await completeGraph(connection, defined)
        const scope = scopeOf(graph, namesIn(graph, flags.select))
        all.push({
          ...(await rehearse(connection, graph, {
            ...scope,
            explains,
            force: false,
            lockTimeoutMs: defaultLockTimeoutMs,
          })),
          graph,
        })
      } catch (error) {
        problems.add(error)
      }
    }
    for (const warning of all.flatMap(({ warnings }) => warnings)) tell(warningLine(warning))
    problems.throwIfAny()
    return all
  })
}
