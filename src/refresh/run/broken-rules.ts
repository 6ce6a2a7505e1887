import { placeOf } from '../../definition/check-dataset.js'
import { grouped, plural } from '../../definition/plural.js'
import { shortened } from '../../definition/shortened.js'
import { SluiceError } from '../../definition/sluice-error.js'
import type { Outcome } from '../../events/outcome.js'
import { totalOf } from '../../events/outcome.js'
import type { Node } from '../../graph/graph.js'
import type { Expectation } from '../../rules/expectation.js'
import { stopsUpdate } from '../../rules/threshold.js'

const shownLength = 1000

const pastIt =
  'Nothing was consumed, and a bad row stays in its stream even after its source is mended. To get past it, make the rule a quarantine rule of a streaming table, without failAbove.'

/** The error for the rules that stop the update, if any does. The offending rows go in the hint, which is not logged. */
export function brokenRules(node: Node, outcome: Outcome, streams: boolean): SluiceError | undefined {
  const total = totalOf(outcome)
  const broken = node.expectations.flatMap((rule, at) => {
    const failed = total?.expectations[at]?.failedRecords ?? 0
    return total && stopsUpdate(rule, failed, total.inputRows) ? [{ rule, failed }] : []
  })
  if (!total || broken.length === 0) return undefined
  const reasons = broken.map(({ rule, failed }) => {
    if (rule.wholeDataset) return unmetText(rule, outcome)
    const limit = rule.failAbove === undefined ? '' : `, above its limit of ${rule.failAbove}`
    return `rule "${rule.name}" is broken by ${grouped(failed)} of ${plural(total.inputRows, 'row')}${limit}: ${rule.text.trim().replace(/\s+/g, ' ')}`
  })
  const examples = broken.flatMap(({ rule }) => {
    const record = outcome.samples.find(({ expectation }) => expectation === rule.name)?.record
    return record ? `A row that breaks "${rule.name}": ${shortened(record, shownLength)}` : []
  })
  return new SluiceError('EXPECTATION_FAILED', reasons.join('\n'), {
    place: placeOf(node),
    hint: [...examples, ...(streams ? [pastIt] : [])].join('\n') || undefined,
  })
}

export function unmetText({ name, text }: Expectation, { findings }: Outcome): string {
  const finding = findings?.get(name)
  return `rule "${name}" does not hold for the dataset: ${text}${finding ? `; ${finding}` : ''}`
}
