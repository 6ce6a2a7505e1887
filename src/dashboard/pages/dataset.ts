import { grouped, plural } from '../../definition/plural.js'
import { passRate } from '../../events/outcome.js'
import type { RowSet } from '../failing-rows.js'
import { type Content, type Html, html } from '../html.js'
import type { DatasetView } from '../pipeline-view.js'
import { badge, bars, figures, type Links, rowTable, table } from './parts.js'
import { ruleTable, ruleTrend } from './rules.js'

export function datasetSection(dataset: DatasetView, links: Links): Html {
  const { name, kind, status, relation, comment, error, counts, countsFrom, history, columns, flows } = dataset
  const trend = (pick: 'outputRows' | 'quarantinedRows' | 'droppedRows', word: string): Html =>
    html`<figure><figcaption>${word} rows by update</figcaption>${bars(
      history.slice(-30).map((each) => ({
        value: each.counts?.[pick] ?? 0,
        label: `update ${each.updateId}: ${grouped(each.counts?.[pick] ?? 0)}`,
      })),
      'large',
    )}</figure>`
  return html`<h1>${name} ${badge(status)}</h1>
<p class="quiet">${[kind.replace('_', ' '), relation, countsFrom && `counts from update ${countsFrom}`].filter(Boolean).join(' · ')}</p>
${comment && html`<p>${comment}</p>`}${error && html`<section class="cause"><pre>${error}</pre></section>`}
${counts && figures({ Input: counts.inputRows, Valid: counts.outputRows, Quarantined: counts.quarantinedRows, Dropped: counts.droppedRows, Warned: counts.warnedRows })}
<h2>Rules</h2>${ruleTable([dataset], links, 'check')}
${history.length > 0 && html`<h2>Trends</h2><div class="trends">${trend('outputRows', 'Valid')}${trend('quarantinedRows', 'Quarantined')}${trend('droppedRows', 'Dropped')}</div>`}
<h2>Columns</h2>${table(
    'Columns',
    ['Name', 'Type'],
    columns.map((column) => [column.name, html`<code>${column.type}</code>`]),
  )}
<h2>SQL</h2>${flows.map((flow) => html`${flows.length > 1 && html`<h3>${flow.name}</h3>`}<pre>${flow.query.replace(/^\s*\n/, '')}</pre>`)}`
}

export function ruleSection(dataset: DatasetView, rule: DatasetView['expectations'][number], rows: Content): Html {
  const count = dataset.counts?.expectations.find(({ name }) => name === rule.name)
  return html`<h1>${rule.name} ${badge(rule.action)}</h1>
<p class="quiet">${[`A rule of ${dataset.name}`, rule.fail_above !== undefined && `stops the update above ${rule.fail_above}`, count && `counts from update ${dataset.countsFrom}`].filter(Boolean).join(' · ')}</p>
${rule.description && html`<p>${rule.description}</p>`}<pre>${rule.check}</pre>
${count && figures({ Passed: count.passedRecords, Failed: count.failedRecords, 'Pass rate': passRate(count.passedRecords, count.failedRecords) })}
<figure><figcaption>Failure rate by update</figcaption>${ruleTrend(dataset, rule.name)}</figure>${rows}`
}

export function sampleSection(samples: RowSet, updateId: number | undefined): Html {
  if (samples.rows.length === 0) return html`<h2>Failing rows</h2><p class="quiet">There are no samples to show.</p>`
  return html`<h2>Failing rows</h2><p class="quiet">A sample of ${plural(samples.rows.length, 'row')} from update ${updateId}.</p>${rowTable('Failing rows', samples)}`
}
