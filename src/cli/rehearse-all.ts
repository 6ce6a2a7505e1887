import { Problems } from '../definition/problems.js'
import type { Asked, RehearsedPipeline } from '../update/preview/rehearse-together.js'
import { rehearseTogether } from '../update/preview/rehearse-together.js'
import type { ChangeFlags } from './flags.js'
import { askedOf, loadGraphs } from './load-graphs.js'
import { tell, warningLine } from './output/terminal.js'
import { useConnection } from './use-database.js'

/** If `lenient`, a mistake in a definition does not keep the server from checking the other datasets. */
export async function rehearseAll(
  path: string | undefined,
  flags: ChangeFlags,
  more: Asked = {},
  lenient = false,
): Promise<RehearsedPipeline[]> {
  const graphs = await loadGraphs(path, flags, lenient)
  const problems = new Problems()
  for (const problem of graphs.flatMap((graph) => graph.problems)) problems.add(problem)
  if (graphs.every(({ nodes }) => nodes.length === 0)) problems.throwIfAny()
  const rehearsed = await useConnection(flags, async (connection) => {
    const all = await rehearseTogether(connection, graphs, (graph) => ({ ...askedOf(graph, flags), ...more }), problems)
    for (const warning of all.flatMap(({ graph, notices, warnings }) => [...graph.warnings, ...notices, ...warnings]))
      tell(warningLine(warning))
    return all
  }).catch((error) => problems.add(error))
  problems.throwIfAny()
  return rehearsed ?? []
}
