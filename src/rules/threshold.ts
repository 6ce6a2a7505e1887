import type { Action } from '../definition/rule.js'

export type Threshold = number | `${number}%`

const share = /^(\d{1,3})(?:\.(\d{1,9}))?%$/

export function isThreshold(value: unknown): value is Threshold {
  if (typeof value === 'number') return Number.isSafeInteger(value) && value >= 0
  return typeof value === 'string' && share.test(value) && Number.parseFloat(value) <= 100
}

/** How many failing rows a rule bears, where some number of them stops the update. */
export function limitOf(rule: { action: Action; failAbove?: Threshold }): Threshold | undefined {
  return rule.failAbove ?? (rule.action === 'fail' ? 0 : undefined)
}

/** Whether this many failing rows stop the update. */
export function stopsUpdate(rule: { action: Action; failAbove?: Threshold }, failed: number, total: number): boolean {
  const threshold = limitOf(rule)
  return threshold !== undefined && exceeds(threshold, failed, total)
}

/** In whole numbers, so that exactly 7% is not above '7%'. */
export function exceeds(threshold: Threshold, failed: number, total: number): boolean {
  if (typeof threshold === 'number') return failed > threshold
  const [, whole = '0', fraction = ''] = share.exec(threshold) ?? []
  return BigInt(failed) * 100n * 10n ** BigInt(fraction.length) > BigInt(whole + fraction) * BigInt(total)
}
