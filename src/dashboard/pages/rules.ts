import { grouped } from '../../definition/plural.js'
import { passRate, type RuleCount } from '../../events/outcome.js'
import { type Html, html } from '../html.js'
import type { DatasetView } from '../pipeline-view.js'
import { badge, bars, type Links, table } from './parts.js'

const rateOf = ({ passedRecords, failedRecords }: RuleCount): number =>
  failedRecords / (passedRecords + failedRecords || 1)

function trendOf({ history }: DatasetView, name: string): { value: number; label: string; updateId: number }[] {
  return history
    .flatMap(({ updateId, counts }) =>
      (counts?.expectations ?? [])
        .filter((rule) => rule.name === name && rule.passedRecords + rule.failedRecords > 0)
        .map((rule) => ({
          updateId,
          value: rateOf(rule),
          label: `update ${updateId}: ${grouped(rule.failedRecords)} failed, ${passRate(rule.passedRecords, rule.failedRecords)} passed`,
        })),
    )
    .slice(-30)
}

export function ruleTrend(dataset: DatasetView, name: string): Html {
  return bars(trendOf(dataset, name), 'large')
}

/** Those that are getting worse come first, then those that fail most. */
export function ruleTable(datasets: readonly DatasetView[], links: Links, first: 'dataset' | 'check'): Html {
  const rules = datasets.flatMap((dataset) =>
    dataset.expectations.map((rule) => {
      const count = dataset.counts?.expectations.find(({ name }) => name === rule.name)
      const trend = trendOf(dataset, rule.name)
      const earlier = trend
        .filter(({ updateId }) => updateId !== dataset.countsFrom)
        .map(({ value }) => value)
        .sort((a, b) => a - b)
      const [rate, usual] = [count ? rateOf(count) : 0, earlier[earlier.length >> 1]]
      return {
        dataset,
        rule,
        count,
        trend,
        rate,
        rise: usual !== undefined && rate > 1.5 * usual && rate - usual >= 0.001 ? rate - usual : 0,
      }
    }),
  )
  if (rules.length === 0) return html`<p class="quiet">No rules.</p>`
  const rows = rules
    .sort((a, b) => b.rise - a.rise || b.rate - a.rate)
    .map(({ dataset, rule, count, trend, rise }) => [
      html`<a href="${links.rule(dataset.name, rule.name)}">${rule.name}</a>`,
      first === 'dataset' ? dataset.name : html`<code>${rule.check}</code>`,
      badge(rule.action),
      count && grouped(count.passedRecords),
      count && grouped(count.failedRecords),
      count && passRate(count.passedRecords, count.failedRecords),
      html`${bars(trend, 'small')}${rise > 0 && html` <span class="worse">▲ ${(100 * rise).toFixed(1)} points worse</span>`}`,
    ])
  return table(
    'Rules',
    [
      'Rule',
      first === 'dataset' ? 'Dataset' : 'Check',
      'Action',
      '#Passed',
      '#Failed',
      '#Pass rate',
      'Failure rate by update',
    ],
    rows,
  )
}
