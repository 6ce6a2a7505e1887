import type { RuleTotal } from '../../dashboard/standing.js'
import { grouped } from '../../definition/plural.js'
import { passRate, type RuleCount } from '../../events/outcome.js'
import { renderTable } from './table.js'
import { outColors } from './terminal.js'

export function ruleTable(
  rules: readonly (RuleCount & { readonly dataset: string })[],
  totals: readonly RuleTotal[] = [],
): Promise<string> {
  const overall = (dataset: string, name: string): string => {
    const total = totals.find((each) => each.dataset === dataset && each.name === name)
    return total ? passRate(total.passedRecords, total.failedRecords) : ''
  }
  const color = (text: string, row: number): string => {
    const rule = rules[row]
    return !rule?.failedRecords
      ? outColors.green(text)
      : rule.action === 'fail'
        ? outColors.red(text)
        : outColors.yellow(text)
  }
  return renderTable(
    [
      { heading: 'dataset' },
      { heading: 'rule', namesRow: true },
      { heading: 'action' },
      { heading: 'passed', right: true },
      { heading: 'failed', right: true },
      { heading: 'pass rate', right: true, color },
      ...(totals.length > 0 ? [{ heading: 'all batches', right: true }] : []),
    ],
    rules.map(({ dataset, name, action, passedRecords, failedRecords }) => [
      dataset,
      name,
      action,
      grouped(passedRecords),
      grouped(failedRecords),
      passRate(passedRecords, failedRecords),
      overall(dataset, name),
    ]),
  )
}
