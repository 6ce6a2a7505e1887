export interface Case {
  readonly classname: string
  readonly name: string
  readonly outcome: 'passed' | 'skipped' | 'failure' | 'error'
  readonly type?: string
  readonly message: string
  /** The longer account, which is all that some readers show. Default: the message. */
  readonly text?: string
}

export interface Suite {
  readonly name: string
  readonly durationMs?: number
  readonly cases: readonly Case[]
}

export function junitXml(suites: readonly Suite[]): string {
  const elements = suites.map(({ name, durationMs = 0, cases }) => {
    const count = (outcome: Case['outcome']): number => cases.filter((each) => each.outcome === outcome).length
    const totals = {
      tests: cases.length,
      failures: count('failure'),
      errors: count('error'),
      skipped: count('skipped'),
    }
    const inside = cases.map((each) => `    ${caseXml(each)}\n`).join('')
    return `  ${element('testsuite', { name, ...totals, time: durationMs / 1000 }, `\n${inside}  `)}\n`
  })
  return `<?xml version="1.0" encoding="UTF-8"?>\n<testsuites>\n${elements.join('')}</testsuites>\n`
}

function caseXml({ classname, name, outcome, type, message, text = message }: Case): string {
  const inside =
    outcome === 'passed'
      ? element('system-out', {}, escaped(text))
      : element(outcome, { type, message }, outcome === 'skipped' ? '' : escaped(text))
  return element('testcase', { classname, name }, inside)
}

function element(tag: string, attributes: Record<string, string | number | undefined>, inside: string): string {
  const written = Object.entries(attributes).map(([name, value]) =>
    value === undefined ? '' : ` ${name}="${escaped(String(value))}"`,
  )
  return `<${tag}${written.join('')}${inside ? `>${inside}</${tag}>` : '/>'}`
}

/** XML has no way to write most control characters, half a surrogate pair, U+FFFE or U+FFFF. */
function escaped(text: string): string {
  return text
    .replace(/[&<>"'\t\n\r]/g, (character) => `&#${character.charCodeAt(0)};`)
    .replace(/[\p{Cc}\p{Cs}\ufffe\uffff]/gu, '\ufffd')
}
