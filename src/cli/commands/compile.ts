import { keepsHistory } from '../../graph/streams.js'
import { labelled } from '../../plan/labelled.js'
import { datasetOfLayout } from '../../plan/layout.js'
import { asScript } from '../../plan/script.js'
import { swapIn } from '../../plan/write/plan-swap.js'
import type { Planned } from '../../refresh/run/run-dataset.js'
import { allSteps } from '../../refresh/run/run-dataset.js'
import { comment, join, type Sql, sql } from '../../sql/fragment.js'
import { defaultLockTimeoutMs } from '../../update/options.js'
import { opening } from '../../update/transaction/run-transaction.js'
import type { PipelineFlags } from '../flags.js'
import { inertLines, print } from '../output/terminal.js'
import { rehearseAll } from '../rehearse-all.js'

export async function run(path: string | undefined, flags: PipelineFlags): Promise<void> {
  for (const { graph, preparations, renamings, datasets } of await rehearseAll(path, flags)) {
    const head = sql`${comment(`sluice: pipeline ${graph.name}. Sluice's own records are left out, and 0 stands for the update's id.`)}
${join([...opening(graph, graph.nodes, defaultLockTimeoutMs, []), ...preparations], ';\n')}`
    const blocks = datasets.map((dataset) => {
      const { rows, sources, plan } = dataset
      const statements = [...sources.flatMap(({ setUp }) => setUp ?? []), ...asScript(rows.node, allSteps(dataset))]
      const note = comment(`${plan.technique}: ${plan.reason}`)
      return labelled(
        graph.name,
        rows.node.name,
        statements.length > 0 ? sql`${note}\n${join(statements, ';\n')};` : note,
      )
    })
    const swaps = datasets.flatMap(({ plan, input: { layout, existing } }) =>
      plan.technique === 'swap' && existing
        ? labelled(graph.name, datasetOfLayout(layout), sql`${join(swapIn(layout, existing), ';\n')};`).text
        : [],
    )
    const text = [
      `${head.text};`,
      ...blocks.map((block) => block.text),
      ...swaps,
      `${endOf(datasets, renamings.length > 0 || flags.env !== undefined).text}\n`,
    ].join('\n\n')
    print(process.stdout.isTTY ? inertLines(text) : text)
  }
}

/** The script commits only where what it leaves out does no harm. */
function endOf(datasets: readonly Planned[], needsRecords: boolean): Sql {
  const rollBack = (reason: string): Sql => sql`${comment(`An update commits here. ${reason}`)}\nrollback;`
  if (needsRecords) return rollBack('Without its records, the next one would not know these names for its own.')
  if (datasets.some(({ input }) => input.tracked))
    return rollBack('It has by then read the change logs, and chosen between an incremental refresh and a whole one.')
  if (datasets.some(({ rows }) => keepsHistory(rows.node)))
    return rollBack('Without its records, the next one would lose or repeat rows of these streams.')
  if (datasets.some(({ plan }) => plan.detachedViews.length > 0))
    return rollBack('It has by then defined again the views that the change of shape cut loose.')
  return sql`commit;`
}
