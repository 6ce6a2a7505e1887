import { grouped } from '../../definition/plural.js'
import { passRate, type RuleCount } from '../../events/outcome.js'
import { renderTable } from './table.js'
import { outColors } from './terminal.js'

export function ruleTable(rules: readonly (RuleCount & { readonly dataset: string })[]): Promise<string> {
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
    ],
    rules.map(({ dataset, name, action, passedRecords, failedRecords }) => [
      dataset,
      name,
      action,
      grouped(passedRecords),
      grouped(failedRecords),
      passRate(passedRecords, failedRecords),
    ]),
  )
}
