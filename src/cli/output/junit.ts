import type { SluiceError } from '../../definition/sluice-error.js'
import type { Node } from '../../graph/graph.js'
import { stopsUpdate } from '../../rules/threshold.js'
import { errorJson } from './error-text.js'
import { type Case, junitXml } from './junit-xml.js'
import type { Report } from './report.js'
import { statusText } from './update-summary.js'

/** A test case per rule, which fails where the rule stopped the update. Any other error is a case of its own. */
export function junitOf(reports: readonly Report[], counts: (node: Node) => boolean = () => true): string {
  const suites = reports.map((report) => {
    const { graph, result, error } = report
    const rules = graph.nodes.filter(counts).flatMap((node) => casesOf(report, node))
    const isShown = ({ code }: SluiceError): boolean =>
      code === 'EXPECTATION_FAILED' && rules.some(({ outcome }) => outcome === 'failure')
    const errors = error ? [error, ...error.others].filter((each) => !isShown(each)) : []
    return { name: graph.name, durationMs: result?.durationMs, cases: [...rules, ...errorCases(graph.name, errors)] }
  })
  return junitXml(suites)
}

export function errorCases(classname: string, errors: readonly SluiceError[]): Case[] {
  return errors.map((error, at) => {
    const { file, line } = errorJson(error)
    const where = [file && `${file}${line ? `:${line}` : ''}`, error.place.subject].filter(Boolean).join('  ')
    return {
      classname,
      // Some readers keep only one of the cases that share a name.
      name: at === 0 ? 'update' : `update (${at + 1})`,
      outcome: error.code === 'EXPECTATION_FAILED' ? 'failure' : 'error',
      type: error.code,
      message: error.reason,
      text: [where, error.reason].filter(Boolean).join('\n'),
    }
  })
}

function casesOf({ graph, result }: Report, node: Node): Case[] {
  const ran = result?.datasets.find(({ name }) => name === node.name)
  return (ran?.expectations.length ? ran.expectations : node.expectations).map((rule): Case => {
    const names = { classname: `${graph.name}.${node.name}`, name: rule.name }
    if (!('failedRecords' in rule))
      return { ...names, outcome: 'skipped', message: result && ran ? statusText(ran, result.state) : 'not run' }
    const message = `${rule.action}: ${rule.passedRecords} passed, ${rule.failedRecords} failed`
    const failAbove = node.expectations.find(({ name }) => name === rule.name)?.failAbove
    return stopsUpdate({ ...rule, failAbove }, rule.failedRecords, ran?.inputRows ?? 0)
      ? { ...names, outcome: 'failure', type: 'EXPECTATION_FAILED', message }
      : { ...names, outcome: 'passed', message }
  })
}
