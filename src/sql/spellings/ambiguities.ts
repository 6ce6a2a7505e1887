import type { SluiceError } from '../../definition/sluice-error.js'
import { endsValue } from '../parameters.js'
import type { SourceText } from '../source-text.js'
import { TokenList } from '../token-list.js'
import { nameOf, tokenize } from '../tokenize.js'
import { stringValue } from './strings.js'

export function ambiguous(list: TokenList, at: number, what: string): SluiceError {
  const hint = 'Make the first line of the file "-- dialect: databricks" or "-- dialect: postgres".'
  return list.error(at, 'AMBIGUOUS_DIALECT', `${what}, and this file does not say which it is written for`, hint)
}

/** For a file that states no dialect: refuses what the two would read differently. */
export function refuseAmbiguities(list: TokenList): void {
  list.tokens.forEach((token, at) => {
    const before = list.tokens[at - 1]
    const refuse = (what: string): never => {
      throw ambiguous(list, at, what)
    }
    if (token.text.startsWith('"')) refuse('"…" is a string in Databricks and a name in PostgreSQL')
    if (token.kind === 'string' && token.text.startsWith("'") && token.text.includes('\\'))
      refuse('a backslash is an escape in Databricks and not in PostgreSQL')
    if (token.kind === 'backtick' && nameOf(token) !== nameOf(token)?.toLowerCase())
      refuse('a quoted name ignores case in Databricks and not in PostgreSQL')
    if (token.key === '/' && !isFractional(list, at - 1) && !isFractional(list, at + 1))
      refuse('7 / 2 is 3.5 in Databricks and 3 in PostgreSQL')
    if (token.key === '^') refuse('^ is exclusive or in Databricks and a power in PostgreSQL')
    if (token.key === '[' && endsValue(before) && !list.is(at + 1, ']'))
      refuse('arrays start at 0 in Databricks and at 1 in PostgreSQL')
    if (token.key === ':' && endsValue(before) && before?.end === token.start)
      refuse('a:b reaches into JSON only in Databricks')
    if (!list.isCall(at)) return
    const count = list.arguments(at + 1).length
    if (token.key === 'concat') refuse('concat with NULL is NULL in Databricks and not in PostgreSQL')
    if (['to_date', 'to_timestamp'].includes(token.key) && count === 2)
      refuse("date patterns are Java's in Databricks and not in PostgreSQL")
    if (token.key === 'regexp_replace' && count === 3)
      refuse('regexp_replace replaces all matches in Databricks and the first in PostgreSQL')
    if (token.key === 'log' && count === 1)
      refuse('log is the natural logarithm in Databricks and to base 10 in PostgreSQL')
    if (
      ['substr', 'substring'].includes(token.key) &&
      /^(-|0\b)/.test(list.text(list.arguments(at + 1)[1] ?? [at, at]))
    )
      refuse('Databricks and PostgreSQL count a position below 1 differently')
    if (
      ['extract', 'date_part'].includes(token.key) &&
      (stringValue(list.tokens[at + 2]) ?? list.key(at + 2)).toLowerCase() === 'dow'
    )
      refuse('Sunday is 1 in Databricks and 0 in PostgreSQL')
  })
}

/** Whether the operand that starts or ends here is plainly no whole number. */
function isFractional(list: TokenList, at: number): boolean {
  const types = /^(double|precision|float\d?|real|decimal|numeric)$/
  if (list.tokens[at]?.kind === 'number')
    return (
      /[.e]/i.test(list.text([at, at])) ||
      (list.is(at - 1, '/') && list.is(at + 1, '::') && types.test(list.key(at + 2)))
    )
  if (types.test(list.key(at)) || (list.is(at + 1, '::') && types.test(list.key(at + 2)))) return true
  const name = list.is(at, ')') ? list.partner(at) - 1 : at
  return (
    list.isCall(name) &&
    (list.is(name, 'avg', 'stddev') ||
      (list.is(name, 'cast') && types.test(list.key(list.find(name + 2, (each) => list.is(each, 'as')) + 1))))
  )
}

/** Letter case and letters that no PostgreSQL pattern would have. */
export function isEvidentlyJava(pattern: string): boolean {
  const bare = pattern.replace(/"[^"]*"/g, '')
  if (/hh24|hh12|mi|mon/i.test(bare)) return false
  return (/yy|dd/.test(bare) && /(?<![AP]\.?|F)M/.test(bare)) || /h:m|H:m|EEE|'T'/.test(bare)
}

/** These would stop PostgreSQL's scanner before `refuseAmbiguities` could say why. */
export function refuseEscapedQuotes(source: SourceText): void {
  try {
    tokenize(source)
  } catch {
    refuseAmbiguities(new TokenList(source, 'spark'))
  }
}
