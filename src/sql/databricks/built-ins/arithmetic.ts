import type { Sql } from '../../fragment.js'
import { sql, trusted } from '../../fragment.js'
import { asText } from '../types/as-text.js'
import { cast } from '../types/cast.js'
import { asDecimal, commonType, fitted, widerInterval } from '../types/common-type.js'
import type { SparkType, TypeOf } from '../types/spark-type.js'
import { isFloating, isMoment, isNumber, isWhole, sameType, types } from '../types/spark-type.js'
import { besideNumbers } from '../types/unify.js'
import type { Value } from '../types/value.js'
import { nullValue, typed } from '../types/value.js'

const days: SparkType = { kind: 'interval', from: 'day', to: 'day', ofDates: true }
const dayToSecond: SparkType = { kind: 'interval', from: 'day', to: 'second' }

/** Of an interval that has been multiplied, divided or averaged. */
export function scaledType(type: SparkType): SparkType {
  if (type.kind !== 'interval' || !type.to) return types.interval
  return isMonths(type) ? { kind: 'interval', from: 'year', to: 'month' } : { ...type, from: 'day', to: 'second' }
}

const isMonths = (type: SparkType): boolean => type.kind === 'interval' && (type.to === 'year' || type.to === 'month')

/** `+`, `-`, `*`, `/`, `%` and `div`; undefined where Spark has none for these types. */
export function arithmetic(operator: string, a: Value, b: Value): Value | undefined {
  if ([a, b].some(({ type }) => isMoment(type) || type.kind === 'interval')) return inTime(operator, a, b)
  const [x, y] = [asOperand(a, b), asOperand(b, a)]
  if (!isNumber(x.type) || !isNumber(y.type)) return undefined
  const type = commonType(x.type, y.type) as SparkType
  const symbol = trusted(operator)
  if (operator === 'div')
    return typed(
      types.bigint,
      isWhole(type)
        ? sql`(${x}::bigint / ${y})`
        : sql`div(${cast(x, types.decimal)}, ${cast(y, types.decimal)})::bigint`,
    )
  if (type.kind === 'decimal') return inDecimals(operator, x, y, type)
  if (operator === '/') return typed(types.double, sql`(${cast(x, types.double)} / ${cast(y, types.double)})`)
  if (operator === '%' && isFloating(type)) return cast(typed(types.double, sql`sluice._remainder(${x}, ${y})`), type)
  const result = sql`(${x} ${symbol} ${y})`
  return type.kind === 'tinyint' ? cast(typed(types.smallint, result), type) : typed(type, result)
}

/** Beside a whole number, ANSI mode takes text for a bigint and the other mode for a double. An exact number serves both. */
function asOperand(value: Value, other: Value): Value {
  const { type } = value
  if (type.kind === 'null') return cast(value, isNumber(other.type) ? other.type : types.double)
  if (type.kind === 'string') return cast(value, isWhole(other.type) ? types.decimal : types.double)
  return type.kind === 'variant' && type.inner ? cast(value, types.decimal) : value
}

function inDecimals(operator: string, x: Value, y: Value, common: SparkType): Value {
  const [{ precision: p1, scale: s1 = 0 }, { precision: p2, scale: s2 = 0 }] = [asDecimal(x), asDecimal(y)]
  const plain = sql`(${x} ${trusted(operator)} ${y})`
  if (!p1 || !p2) return typed(common, operator === '/' ? sql`trim_scale${plain}` : plain)
  const [most, quotient] = [Math.max(s1, s2), Math.max(6, s1 + p2 + 1)]
  const sizes: Record<string, [number, number]> = {
    '*': [p1 + p2 + 1, s1 + s2],
    '/': [p1 - s1 + s2 + quotient, quotient],
    '%': [Math.min(p1 - s1, p2 - s2) + most, most],
  }
  const [precision, wanted] = sizes[operator] ?? [Math.max(p1 - s1, p2 - s2) + most + 1, most]
  const type = fitted(precision, wanted)
  const scale = type.scale ?? 0
  // PostgreSQL divides to at least as many decimals as the dividend has.
  if (operator === '/')
    return typed(type, sql`round(round(${x}::numeric, ${Math.max(s1, scale) + 20}) / ${y}, ${scale})`)
  return typed(type, scale < wanted ? sql`round(${plain}, ${scale})` : plain)
}

function inTime(operator: string, a: Value, b: Value): Value | undefined {
  const [x, y, symbol] = [a.type, b.type, trusted(operator)]
  if (operator === '*' || operator === '/') {
    const [interval, factor] = x.kind === 'interval' ? [a, b] : [b, a]
    if (
      interval.type.kind !== 'interval' ||
      factor.type.kind === 'interval' ||
      isMoment(factor.type) ||
      (operator === '/' && interval === b)
    )
      return undefined
    const scaled = sql`(${interval} ${symbol} ${cast(factor, types.double)})`
    if (!isMonths(interval.type)) return typed(scaledType(interval.type), scaled)
    const months = sql`round(${cast(cast(interval, { kind: 'interval', from: 'month', to: 'month' }), types.int)} ${symbol} ${cast(factor, types.decimal)})`
    return typed(scaledType(interval.type), sql`make_interval(months => ${months}::integer)`)
  }
  const [first, second] = besideNumbers([a, b]) as [Value, Value]
  if (isNumber(first.type) && isNumber(second.type)) return arithmetic(operator, first, second)
  if (operator !== '+' && operator !== '-') return undefined
  if (x.kind === 'interval' && y.kind === 'interval')
    return typed(sameType(x, y) ? x : widerInterval(x, y), sql`(${a} ${symbol} ${b})`)
  if (x.kind === 'interval' && isNumber(y)) return undefined
  if (operator === '+' && (x.kind === 'interval' || isWhole(x))) return inTime(operator, b, a)
  if (y.kind === 'interval') return shifted(a, symbol, b, y)
  if (x.kind === 'date' && (isWhole(y) || (y.kind === 'null' && operator === '+')))
    return typed(x, sql`(${a} ${symbol} ${cast(b, types.int)})`)
  if (y.kind === 'null' && operator === '+') return cast(b, x)
  const common = operator === '-' && !isNumber(x) && !isNumber(y) ? commonType(x, y) : undefined
  if (!common || !isMoment(common)) return undefined
  if (common.kind === 'date') return typed(days, sql`make_interval(days => ${cast(a, common)} - ${cast(b, common)})`)
  // Spark takes the difference between the two clock times.
  const local = (value: Value): Value => cast(cast(value, common), types.timestamp_ntz)
  return typed(dayToSecond, sql`(${local(a)} - ${local(b)})`)
}

function shifted(moment: Value, symbol: Sql, by: Value, { to }: TypeOf<'interval'>): Value | undefined {
  const { type } = moment
  if (isNumber(type) || type.kind === 'other') return undefined
  const result = (from: Value): Sql =>
    sql`(${from} ${symbol} ${/^(hour|minute|second)$/.test(to ?? '') ? sql`justify_hours(${by})` : by})`
  if (type.kind === 'date' && /^(year|month|day)$/.test(to ?? '')) return typed(type, sql`${result(moment)}::date`)
  if (type.kind === 'timestamp_ntz') return typed(type, result(moment))
  const instant = typed(types.timestamp, result(cast(moment, types.timestamp)))
  return type.kind === 'string' ? asText(instant) : instant
}

export function negated(value: Value, operator = '-'): Value | undefined {
  const operand = value.type.kind === 'interval' ? value : asOperand(value, nullValue)
  if (!isNumber(operand.type) && operand.type.kind !== 'interval') return undefined
  return operator === '+' ? operand : typed(operand.type, sql`(- ${operand})`)
}

/** `try_add` and its kin: NULL in place of an overflow or a division by zero. */
export function tried(operator: string, a: Value, b: Value): Value | undefined {
  const [x, y] = [a, b].map((value) => (value.type.kind === 'string' ? cast(value, types.double, true) : value)) as [
    Value,
    Value,
  ]
  if (operator === '/' || operator === '%')
    return arithmetic(operator, x, isNumber(y.type) ? typed(y.type, sql`nullif(${y}, 0)`) : y)
  const result = arithmetic(operator, x, y)
  if (!result || !isWhole(result.type)) return result
  return cast(
    typed(types.decimal, sql`(${cast(x, types.decimal)} ${trusted(operator)} ${cast(y, types.decimal)})`),
    result.type,
    true,
  )
}
