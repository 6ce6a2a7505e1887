import type { Alert } from '../../definition/pipeline.js'
import { grouped, plural } from '../../definition/plural.js'
import { exceeds } from '../../rules/threshold.js'
import type { Counts } from '../outcome.js'

const leastHistory = 5

function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? 0
}

/** A threefold change that neither the history's own scatter nor the chance of small numbers explains. */
function departs(count: number, history: readonly number[]): boolean {
  const usual = median(history)
  const noise = Math.max(6 * median(history.map((value) => Math.abs(value - usual))), 4 * Math.sqrt(usual) + 2)
  return history.length >= leastHistory && (count > 3 * usual || count < usual / 3) && Math.abs(count - usual) > noise
}

const percent = (share: number): string => `${Number((100 * share).toPrecision(3))}%`

/** What an alert has to say of one dataset's counts, given those of its earlier updates. */
export function findings(alert: Alert, dataset: string, counts: Counts, history: readonly Counts[]): string[] {
  const { failureRateAbove: bounds, anomalies = true } = alert
  const rows = counts.inputRows
  const found: string[] = []
  const sizes = history.map(({ inputRows }) => inputRows)
  if (anomalies && departs(rows, sizes))
    found.push(`${dataset}: ${plural(rows, 'row')} came in, against a usual ${grouped(median(sizes))}`)
  for (const { name, failedRecords: failed } of rows > 0 ? counts.expectations : []) {
    const bound = typeof bounds === 'object' ? new Map(Object.entries(bounds)).get(`${dataset}.${name}`) : bounds
    const rates = history.flatMap(({ inputRows, expectations }) =>
      expectations.filter((rule) => rule.name === name && inputRows > 0).map((rule) => rule.failedRecords / inputRows),
    )
    const what = `${dataset}: rule "${name}" fails for ${percent(failed / rows)} of ${plural(rows, 'row')}`
    if (bound !== undefined && exceeds(bound, failed, rows)) found.push(`${what}, above the bound of ${bound}`)
    else if (
      anomalies &&
      failed / rows > median(rates) &&
      departs(
        failed,
        rates.map((rate) => rate * rows),
      )
    )
      found.push(`${what}, against a usual ${percent(median(rates))}`)
  }
  return found
}
