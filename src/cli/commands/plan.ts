import { plural } from '../../definition/plural.js'
import type { Change } from '../../update/preview/list-changes.js'
import { listChanges } from '../../update/preview/list-changes.js'
import type { ChangeFlags } from '../flags.js'
import { inert, outColors, print, printJson } from '../output/terminal.js'
import { rehearseAll } from '../rehearse-all.js'

export async function run(path: string | undefined, flags: ChangeFlags & { json?: boolean }): Promise<void> {
  // An adoption that would take --force is listed, so that it can be reviewed first.
  const all = await rehearseAll(path, flags, { exact: true, force: flags.force || flags.adopt !== undefined })
  if (flags.json) return printJson(all.flatMap(listChanges))
  print(all.map((rehearsed) => planText(rehearsed.graph.name, listChanges(rehearsed))).join('\n\n'))
}

/** A change on each line, and its further details below it, so that it reads in a pull request without scrolling. */
function planText(pipeline: string, changes: readonly Change[]): string {
  if (changes.length === 0) return `${inert(pipeline)}: no changes`
  const losses = changes.filter(({ losesData }) => losesData).length
  const lines = changes.flatMap(({ change, dataset, detail, losesData }) => [
    `  ${change} ${outColors.bold(inert(dataset))}${losesData ? outColors.red(' (loses data)') : ''}`,
    ...detail.split('; ').map((part) => `      ${inert(part)}`),
  ])
  return [
    `${inert(pipeline)}: ${plural(changes.length, 'change')}${losses > 0 ? `, ${losses} with a loss of data` : ''}`,
    ...lines,
  ].join('\n')
}
