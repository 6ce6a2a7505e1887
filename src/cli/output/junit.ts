import { html } from '../../dashboard/html.js'
import type { Node } from '../../graph/graph.js'
import { stopsUpdate } from '../../rules/threshold.js'
import type { Report } from './report.js'

/** A test case per rule, which fails where the rule stopped the update. Any other error is a case of its own. */
export function junitOf(reports: readonly Report[], counts: (node: Node) => boolean = () => true): string {
  const suites = reports.map(({ graph, result, error }) => {
    const cases = graph.nodes.filter(counts).flatMap((node) => {
      const ran = result?.datasets.find(({ name }) => name === node.name)
      return (ran?.expectations.length ? ran.expectations : node.expectations).map((rule) => {
        const counted = 'failedRecords' in rule ? rule : undefined
        const summary = counted && `${counted.action}: ${counted.passedRecords} passed, ${counted.failedRecords} failed`
        const failAbove = node.expectations.find(({ name }) => name === rule.name)?.failAbove
        const outcome = !counted
          ? 'skipped'
          : stopsUpdate({ ...counted, failAbove }, counted.failedRecords, ran?.inputRows ?? 0)
            ? 'failure'
            : 'passed'
        const inside = {
          skipped: html`<skipped/>`,
          failure: html`<failure message="${summary}"/>`,
          passed: html`<system-out>${summary}</system-out>`,
        }[outcome]
        return {
          outcome,
          xml: html`    <testcase classname="${graph.name}.${node.name}" name="${rule.name}">${inside}</testcase>\n`,
        }
      })
    })
    if (error && error.code !== 'EXPECTATION_FAILED')
      cases.push({
        outcome: 'error',
        xml: html`    <testcase classname="${graph.name}" name="update"><error type="${error.code}" message="${error.reason}"/></testcase>\n`,
      })
    const count = (outcome: string): number => cases.filter((each) => each.outcome === outcome).length
    return html`  <testsuite name="${graph.name}" tests="${cases.length}" failures="${count('failure')}" errors="${count('error')}" skipped="${count('skipped')}" time="${(result?.durationMs ?? 0) / 1000}">\n${cases.map(({ xml }) => xml)}  </testsuite>\n`
  })
  // XML has no way to write most control characters.
  return html`<?xml version="1.0" encoding="UTF-8"?>\n<testsuites>\n${suites}</testsuites>\n`.text.replace(
    /[^\P{Cc}\t\n\r]/gu,
    '\ufffd',
  )
}
