import { parameterValue } from '../../parameters.js'
import { errorAt } from '../../source-text.js'
import { stringValue } from '../../spellings/strings.js'
import { ExactNumber, valueText } from '../../value-literal.js'
import { widerInterval } from '../types/common-type.js'
import type { IntervalUnit, SparkType } from '../types/spark-type.js'
import { types } from '../types/spark-type.js'
import { readIntervalUnits, readType } from './read-type.js'
import type { Reader } from './reader.js'
import type { Expression } from './tree.js'
import { call, castTo, operation, stringAt } from './tree.js'

const suffixes = /^(l|s|y|d|f|bd)$/
const unitWord = /^(year|quarter|month|week|day|hour|minute|second|millisecond|microsecond)s?$/

/** A string, a number, a parameter, an interval, or a type's name before a string; undefined where none starts. */
export function readLiteral(reader: Reader): Expression | undefined {
  const [at, token, key] = [reader.offset, reader.token(), reader.key()]
  if (token?.kind === 'string') return readString(reader)
  if (token?.kind === 'number') {
    const digits = reader.next().text.replaceAll('_', '')
    const suffix = reader.attached() && suffixes.test(reader.key()) ? reader.next().key : undefined
    return { kind: 'number', digits: /^0[xob]/i.test(digits) ? String(BigInt(digits)) : digits, suffix, at, args: [] }
  }
  if (key === 'null' || key === 'true' || key === 'false') {
    reader.next()
    return { kind: 'word', word: key, at, args: [] }
  }
  if (key === ':' && reader.token(1)?.kind === 'word' && reader.take(':'))
    return parameterAt(parameterValue(reader.parameters, reader.name(), reader.source, at), at)
  if (key === 'interval') return readInterval(reader)
  if (
    token?.kind !== 'word' ||
    !(reader.token(1)?.kind === 'string' || reader.sees('timestamp', 'with|without', 'time'))
  )
    return undefined
  const type = readType(reader)
  return castTo(type, readString(reader), at)
}

/** Strings that stand side by side are one. */
export function readString(reader: Reader): Expression {
  const at = reader.offset
  if (reader.token()?.kind !== 'string') reader.fail('a string')
  if (/^x/i.test(reader.token()?.text ?? '')) return call('unhex', at, stringAt(reader.next().text.slice(2, -1), at))
  let text = ''
  while (reader.token()?.kind === 'string') text += stringValue(reader.next(), 'spark')
  if (text.includes('\0'))
    throw errorAt(reader.source, at, 'UNSUPPORTED', 'PostgreSQL cannot hold a NUL character in text')
  return stringAt(text, at)
}

function parameterAt(value: unknown, at: number): Expression {
  if (value === null || value === undefined || typeof value === 'boolean')
    return { kind: 'word', word: String(value ?? null) as 'null', at, args: [] }
  if (typeof value === 'number' && !Number.isFinite(value)) return castTo(types.double, stringAt(String(value), at))
  if (typeof value === 'number' || typeof value === 'bigint' || value instanceof ExactNumber)
    return { kind: 'number', digits: valueText(value), parameter: true, at, args: [] }
  return stringAt(valueText(value), at)
}

/** `INTERVAL 1 DAY 2 HOURS`, `INTERVAL '1 day'` and `INTERVAL '1 02:30' DAY TO MINUTE`. */
function readInterval(reader: Reader): Expression | undefined {
  const at = reader.offset
  const termAhead = (ahead: number): boolean => {
    const first = ahead + Number(/^[-+]$/.test(reader.key(ahead)))
    const isAmount = /^(number|string)$/.test(reader.token(first)?.kind ?? '')
    const after = isAmount
      ? first + 1
      : reader.key(first) === '('
        ? reader.pastBrackets(first)
        : reader.key(first) === ':'
          ? first + 2
          : -1
    return after > 0 && unitWord.test(reader.key(after))
  }
  if (!termAhead(1)) {
    if (reader.token(1)?.kind !== 'string') return undefined
    reader.next()
    const text = readString(reader)
    const words = text.kind === 'string' ? text.text.toLowerCase().match(/[a-z]+/g) : undefined
    const known = words?.every((word) => unitWord.test(word)) && !/:/.test(text.kind === 'string' ? text.text : '')
    return castTo(known && words ? intervalOf(words) : types.interval, text, at)
  }
  reader.next()
  const terms: Expression[] = []
  while (termAhead(0)) terms.push(readTerm(reader, at))
  return terms.reduce((sum, term) => operation('+', at, sum, term))
}

function readTerm(reader: Reader, at: number): Expression {
  const negated = reader.take('-') || (reader.take('+') && false)
  const amount = reader.sees('(') ? reader.inBrackets(() => reader.expression()) : (readLiteral(reader) as Expression)
  const signed = (term: Expression): Expression => (negated ? operation('-', at, term) : term)
  if (reader.key(1) === 'to') return signed(castTo({ kind: 'interval', ...readIntervalUnits(reader) }, amount, at))
  const unit = reader.next().key.replace(/s$/, '')
  const text = amount.kind === 'number' ? amount.digits : amount.kind === 'string' ? amount.text : undefined
  const units = (count: string): Expression =>
    castTo(intervalOf([unit]), stringAt(unit === 'quarter' ? `${3 * Number(count)} month` : `${count} ${unit}`, at))
  if (text === undefined) return signed(call('_times_unit', at, amount, units('1')))
  if (!/^\s*[-+]?\d+(\.\d+)?\s*$/.test(text))
    throw errorAt(reader.source, amount.at, 'SYNTAX_ERROR', `'${text}' is not a number of ${unit}s`)
  return signed(units(text))
}

function intervalOf(words: readonly string[]): SparkType {
  const alike: Record<string, string> = { quarter: 'month', week: 'day', millisecond: 'second', microsecond: 'second' }
  return words
    .map((word) => word.replace(/s$/, ''))
    .map(
      (word): SparkType => ({
        kind: 'interval',
        from: (alike[word] ?? word) as IntervalUnit,
        to: (alike[word] ?? word) as IntervalUnit,
      }),
    )
    .reduce(widerInterval)
}
