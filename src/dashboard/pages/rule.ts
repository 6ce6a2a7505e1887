import { grouped, plural } from '../../definition/plural.js'
import { passRate } from '../../events/outcome.js'
import type { RowSet } from '../failing-rows.js'
import { type Content, type Html, html } from '../html.js'
import type { DatasetView } from '../pipeline-view.js'
import { chart, scales } from './chart.js'
import { facts, figures, type Links, rowTable } from './parts.js'
import { type Rule, resultBadge, trendOf } from './rules.js'
import { isUnpublished } from './wording.js'

export function ruleSection(dataset: DatasetView, rule: Rule, links: Links, rows: Content): Html {
  const [count, total] = [dataset.counts, dataset.totals].map((counts) =>
    counts?.expectations.find(({ name }) => name === rule.name),
  )
  const figure = (text: (passed: number, failed: number) => string): [string, Content] => {
    const [last, all] = [count, total].map((each) => each && text(each.passedRecords, each.failedRecords))
    return [last ?? '-', all && `${all} in all published batches`]
  }
  return html`<h1>${rule.name} ${resultBadge(dataset, rule)}</h1>
${facts([
  `A rule of ${dataset.name}`,
  `action: ${rule.action}`,
  rule.fail_above !== undefined && `stops the update above ${rule.fail_above}`,
  count &&
    `${dataset.inBatches ? 'counts from the last batch, in' : 'counts from'} update ${dataset.countsFrom}${isUnpublished(dataset) ? ', not published' : ''}`,
])}
${rule.description && html`<p>${rule.description}</p>`}<pre>${rule.check}</pre>
${(count ?? total) && figures({ Passed: figure(grouped), Failed: figure((_, failed) => grouped(failed)), 'Pass rate': figure(passRate) })}
${chart('Failure rate', trendOf(dataset, rule.name), scales.share, links)}${rows}`
}

export function sampleSection(samples: RowSet, updateId: number | undefined): Html {
  if (samples.rows.length === 0) return html`<h2>Failing rows</h2><p class="quiet">There are no samples to show.</p>`
  return html`<h2>Failing rows</h2><p class="quiet">A sample of ${plural(samples.rows.length, 'row')} from update ${updateId}.</p>${rowTable('Failing rows', samples)}`
}
