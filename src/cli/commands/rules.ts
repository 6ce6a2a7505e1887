import { standingDatasets } from '../../dashboard/standing.js'
import { passRate } from '../../events/outcome.js'
import { isCurrent } from '../../postgres/migrate.js'
import { withAllRules } from '../../update/before/complete-graph.js'
import type { PipelineFlags } from '../flags.js'
import { loadGraphs } from '../load-graphs.js'
import { renderTable } from '../output/table.js'
import { inert, print, printJson } from '../output/terminal.js'
import { useConnection } from '../use-database.js'

const headings = ['pipeline', 'dataset', 'rule', 'action', 'pass rate', 'tags', 'check', 'description']

export async function run(
  path: string | undefined,
  flags: PipelineFlags & { json?: boolean; markdown?: boolean },
): Promise<void> {
  const graphs = await loadGraphs(path, flags)
  const rules = await useConnection(flags, async (connection) => {
    const installed = await isCurrent(connection)
    const found = []
    for (const graph of graphs) {
      const standing = installed ? await standingDatasets(connection, graph.name) : []
      for (const node of (await withAllRules(connection, graph, { hasState: installed, earlier: graphs })).nodes) {
        for (const { name, action, text, description = null, tags, failAbove = null } of node.expectations) {
          const { passedRecords = 0, failedRecords = 0 } =
            standing.find((each) => each.name === node.name)?.expectations.find((each) => each.name === name) ?? {}
          const rate = passedRecords + failedRecords > 0 ? passedRecords / (passedRecords + failedRecords) : null
          found.push({
            pipeline: graph.name,
            dataset: node.name,
            name,
            action,
            check: text,
            description,
            tags,
            failAbove,
            passedRecords,
            failedRecords,
            passRate: rate,
          })
        }
      }
    }
    return found
  })
  if (flags.json) return printJson(rules)
  const rows = rules.map((rule) => [
    rule.pipeline,
    rule.dataset,
    rule.name,
    rule.action,
    passRate(rule.passedRecords, rule.failedRecords),
    rule.tags.join(', '),
    rule.check.trim().replace(/\s+/g, ' '),
    rule.description ?? '',
  ])
  if (!flags.markdown)
    return print(
      await renderTable(
        headings.map((heading) => ({
          heading,
          right: heading === 'pass rate',
          namesRow: heading === 'dataset' || heading === 'rule',
          optional: true,
        })),
        rows,
      ),
    )
  const asText = (cell: string): string =>
    inert(cell)
      .replace(/[\\`*[\]|~]|\b_|_\b/g, '\\$&')
      .replaceAll('&', '&amp;')
      .replaceAll('<', '&lt;')
  print(
    [headings, headings.map(() => '---'), ...rows.map((row) => row.map(asText))]
      .map((row) => `| ${row.join(' | ')} |`)
      .join('\n'),
  )
}
