import { Problems } from '../definition/problems.js'
import type { Asked, RehearsedPipeline } from '../update/preview/rehearse-together.js'
import { rehearseTogether } from '../update/preview/rehearse-together.js'
import type { ChangeFlags } from './flags.js'
import { askedOf, loadGraphs } from './load-graphs.js'
import { tell, warningLine } from './output/terminal.js'
import { useConnection } from './use-database.js'

export async function rehearseAll(
  path: string | undefined,
  flags: ChangeFlags,
  more: Asked = {},
): Promise<RehearsedPipeline[]> {
  const graphs = await loadGraphs(path, flags)
  return useConnection(flags, async (connection) => {
    const problems = new Problems()
    const all = await rehearseTogether(connection, graphs, (graph) => ({ ...askedOf(graph, flags), ...more }), problems)
    for (const warning of all.flatMap(({ graph, notices, warnings }) => [...graph.warnings, ...notices, ...warnings]))
      tell(warningLine(warning))
    problems.throwIfAny()
    return all
  })
}
