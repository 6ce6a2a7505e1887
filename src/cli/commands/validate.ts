import { plural } from '../../definition/plural.js'
import type { Prospect } from '../../refresh/incremental/prospect.js'
import { uncheckedViewWarnings } from '../../update/before/view-warnings.js'
import type { PipelineFlags } from '../flags.js'
import { inert, print, tell, warningLine } from '../output/terminal.js'
import { rehearseAll } from '../rehearse-all.js'

export async function run(path: string | undefined, flags: PipelineFlags): Promise<void> {
  for (const { graph, datasets } of await rehearseAll(path, flags, { explains: true }, true)) {
    for (const warning of uncheckedViewWarnings(graph)) tell(warningLine(warning))
    for (const { rows, prospect } of datasets) {
      for (const advice of prospect?.hindrance ? [] : (prospect?.advice ?? []))
        tell(warningLine(`${rows.node.name}: ${advice}`))
      if (prospect) print(inert(`${rows.node.name}: ${prospectText(prospect)}`))
    }
    const rules = datasets.reduce((sum, { rows }) => sum + rows.node.expectations.length, 0)
    print(`${inert(graph.name)} is valid: ${plural(datasets.length, 'dataset')}, ${plural(rules, 'rule')}`)
  }
}

function prospectText({ obstacle, hindrance, method }: Prospect): string {
  if (obstacle) return `cannot be incremental, because ${obstacle}`
  return hindrance
    ? `can be incremental${method ? ` ${method}` : ''}, but is refreshed whole, because ${hindrance}`
    : `incremental, ${method}`
}
