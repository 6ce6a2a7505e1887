import { plural } from '../../definition/plural.js'
import { uncheckedViewWarnings } from '../../update/before/view-warnings.js'
import type { PipelineFlags } from '../flags.js'
import { inert, print, tell, warningLine } from '../output/terminal.js'
import { rehearseAll } from '../rehearse-all.js'

export async function run(path: string | undefined, flags: PipelineFlags): Promise<void> {
  for (const { graph, datasets } of await rehearseAll(path, flags)) {
    for (const warning of uncheckedViewWarnings(graph)) tell(warningLine(warning))
    const rules = datasets.reduce((sum, { rows }) => sum + rows.node.expectations.length, 0)
    print(`${inert(graph.name)} is valid: ${plural(datasets.length, 'dataset')}, ${plural(rules, 'rule')}`)
  }
}
