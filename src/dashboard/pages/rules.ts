import { grouped } from '../../definition/plural.js'
import { passRate, type RuleCount } from '../../events/outcome.js'
import { type Html, html } from '../html.js'
import type { DatasetView } from '../pipeline-view.js'
import { type Point, scales, sparkline } from './chart.js'
import { badge, type Links, table } from './parts.js'

export type Rule = DatasetView['expectations'][number]

const consequences = { warn: 'warned', drop: 'dropped', quarantine: 'quarantined', fail: 'tolerated' }

const rateOf = ({ passedRecords, failedRecords }: RuleCount): number =>
  failedRecords / (passedRecords + failedRecords || 1)

export function stoppedBy({ error }: DatasetView, rule: string): boolean {
  return error?.includes(`rule "${rule}"`) ?? false
}

/** The colour is for what happened, and not for what the rule would do. Red means that it stopped the update. */
export function resultBadge(dataset: DatasetView, { name }: Rule): Html {
  if (stoppedBy(dataset, name)) return badge('stopped the update', 'failed')
  const count = dataset.counts?.expectations.find((each) => each.name === name)
  if (!count) return badge('not run', 'none')
  if (count.failedRecords > 0) return badge(dataset.status === 'FAILED' ? 'broken' : consequences[count.action], 'warn')
  return count.passedRecords > 0 ? badge('passed') : badge('no rows', 'none')
}

export function trendOf({ history }: DatasetView, name: string): Point[] {
  return history
    .flatMap((run) =>
      (run.counts?.expectations ?? [])
        .filter((rule) => rule.name === name && rule.passedRecords + rule.failedRecords > 0)
        .map((rule) => ({
          run,
          value: rateOf(rule),
          label: `${grouped(rule.failedRecords)} failed, ${passRate(rule.passedRecords, rule.failedRecords)} passed`,
        })),
    )
    .slice(-30)
}

/** What stopped the update comes first, then those that are getting worse, then those that fail most. */
export function ruleTable(datasets: readonly DatasetView[], links: Links, beside: 'Dataset' | 'Check'): Html {
  const rules = datasets.flatMap((dataset) =>
    dataset.expectations.map((rule) => {
      const count = dataset.counts?.expectations.find(({ name }) => name === rule.name)
      const trend = trendOf(dataset, rule.name)
      const earlier = trend
        .filter(({ run }) => run.updateId !== dataset.countsFrom)
        .map(({ value }) => value)
        .sort((a, b) => a - b)
      const [rate, usual] = [count ? rateOf(count) : 0, earlier[earlier.length >> 1]]
      const rise = usual !== undefined && rate > 1.5 * usual && rate - usual >= 0.001 ? rate - usual : 0
      const total = dataset.totals?.expectations.find(({ name }) => name === rule.name)
      return { dataset, rule, count, total, trend, rate, rise, stopped: Number(stoppedBy(dataset, rule.name)) }
    }),
  )
  if (rules.length === 0) return html`<p class="quiet">No rules.</p>`
  const withTotals = rules.some(({ total }) => total)
  const rows = rules
    .sort((a, b) => b.stopped - a.stopped || b.rise - a.rise || b.rate - a.rate)
    .map(({ dataset, rule, count, total, trend, rise }) => [
      html`<a href="${links.rule(dataset.name, rule.name)}" data-of="${dataset.name}">${rule.name}</a>`,
      html`${resultBadge(dataset, rule)}${count && dataset.countsFrom !== dataset.run?.updateId && html` <span class="note earlier">in update ${dataset.countsFrom}</span>`}`,
      ...(beside === 'Dataset' ? [html`<span class="of">${dataset.name}</span>`] : []),
      count && passRate(count.passedRecords, count.failedRecords),
      count && grouped(count.passedRecords),
      count && grouped(count.failedRecords),
      ...(withTotals ? [total && passRate(total.passedRecords, total.failedRecords)] : []),
      html`${sparkline(trend, scales.share)}${rise > 0 && html` <span class="worse" title="Percentage points above its median">▲ ${(100 * rise).toFixed(1)} points</span>`}`,
      html`<span class="quiet">${rule.action}</span>`,
      ...(beside === 'Check' ? [html`<code class="prose aside">${rule.check.trim()}</code>`] : []),
    ])
  const numbers = ['#Pass rate', '#Passed', '#Failed', ...(withTotals ? ['#All batches'] : [])]
  const rest = [...numbers, 'Failure rate by update', 'Action']
  return table('Rules', ['Rule', 'Result', ...(beside === 'Dataset' ? [beside, ...rest] : [...rest, beside])], rows)
}
