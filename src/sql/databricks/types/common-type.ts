import type { Field, SparkType, TypeOf } from './spark-type.js'
import {
  arrayOf,
  decimalOf,
  intervalUnits,
  isFloating,
  isMoment,
  isNested,
  isNumber,
  isWhole,
  mapOf,
  packed,
  sameType,
  structOf,
  types,
  variant,
} from './spark-type.js'
import type { Value } from './value.js'

const wholeDigits: Readonly<Record<string, number>> = { tinyint: 3, smallint: 5, int: 10, bigint: 20 }
const moments = ['date', 'timestamp_ntz', 'timestamp']

/** The decimal that a number stands for beside one. A whole constant has only its own digits. */
export function asDecimal({ type, constant }: Pick<Value, 'type' | 'constant'>): TypeOf<'decimal'> {
  if (type.kind === 'decimal') return type
  return decimalOf(constant?.replace('-', '').length ?? wholeDigits[type.kind] ?? 38, 0)
}

/** Past 38 digits, Spark gives up decimals for digits before the point, but keeps six. */
export function fitted(precision: number, scale: number, least = 6): TypeOf<'decimal'> {
  return precision <= 38
    ? decimalOf(precision, scale)
    : decimalOf(38, Math.max(38 - precision + scale, Math.min(scale, least)))
}

export function widerInterval(a: SparkType, b: SparkType): SparkType {
  if (a.kind !== 'interval' || b.kind !== 'interval') return types.interval
  const ranks = [a.from, a.to, b.from, b.to].map((unit) => (unit ? intervalUnits.indexOf(unit) : -1))
  const [from, to] = [Math.min(...ranks), Math.max(...ranks)]
  return from < 0 || (from < 2 && to >= 2)
    ? types.interval
    : { kind: 'interval', from: intervalUnits[from], to: intervalUnits[to] }
}

/** The type that two have in common, by the rules of Spark's ANSI mode; undefined if there is none. */
export function commonType(a: SparkType, b: SparkType): SparkType | undefined {
  if (sameType(a, b) || b.kind === 'null') return a
  if (a.kind === 'null') return b
  if (isNumber(a) && isNumber(b)) return commonNumber(a, b)
  if (isMoment(a) && isMoment(b)) return moments.indexOf(a.kind) > moments.indexOf(b.kind) ? a : b
  if (a.kind === 'variant' || b.kind === 'variant') {
    const other = a.kind === 'variant' ? b : a
    return isWhole(other) || other.kind === 'decimal' ? types.decimal : other
  }
  if (a.kind === 'string' || b.kind === 'string') {
    const other = a.kind === 'string' ? b : a
    if (isNumber(other)) return isWhole(other) ? types.bigint : types.double
    return other.kind === 'other' ? types.string : isNested(other) ? undefined : other
  }
  if (a.kind === 'interval' && b.kind === 'interval') return widerInterval(a, b)
  return commonNested(a, b)
}

function commonNumber(a: SparkType, b: SparkType): SparkType {
  if (isFloating(a) || isFloating(b)) return types.double
  if (isWhole(a) && isWhole(b)) return (wholeDigits[a.kind] ?? 0) > (wholeDigits[b.kind] ?? 0) ? a : b
  const [x, y] = [asDecimal({ type: a }), asDecimal({ type: b })]
  if (!x.precision || !y.precision) return { kind: 'decimal', inferred: x.inferred || y.inferred }
  const scale = Math.max(x.scale ?? 0, y.scale ?? 0)
  return fitted(Math.max(x.precision - (x.scale ?? 0), y.precision - (y.scale ?? 0)) + scale, scale, 0)
}

function commonNested(a: SparkType, b: SparkType): SparkType | undefined {
  if (a.kind === 'array' && b.kind === 'array') {
    const element = commonType(a.element, b.element)
    return element && arrayOf(element)
  }
  if (a.kind === 'map' && b.kind === 'map') {
    const [key, value] = [commonType(a.key, b.key), commonType(a.value, b.value)]
    return key && value && mapOf(key, value)
  }
  if (a.kind !== 'struct' || b.kind !== 'struct' || a.fields.length !== b.fields.length) return undefined
  const fields = a.fields.flatMap(({ name, type }, at) => {
    const common = commonType(type, (b.fields[at] as Field).type)
    return common ? { name, type: common } : []
  })
  return fields.length === a.fields.length ? structOf(fields) : undefined
}

/** A type that holds the values of both as they are, for a column whose earlier rows stay. Fields are matched by name. */
export function mergedType(a: SparkType, b: SparkType): SparkType {
  if (sameType(packed(a), packed(b))) return b
  if (a.kind === 'array' && b.kind === 'array') return arrayOf(mergedType(a.element, b.element))
  if (a.kind === 'map' && b.kind === 'map') return mapOf(mergedType(a.key, b.key), mergedType(a.value, b.value))
  if (a.kind === 'struct' && b.kind === 'struct') {
    const fields = new Map(b.fields.map(({ name, type }) => [name, type]))
    for (const { name, type } of a.fields) fields.set(name, mergedType(type, fields.get(name) ?? type))
    return structOf([...fields].map(([name, type]) => ({ name, type })))
  }
  return isNumber(a) && isNumber(b) ? commonNumber(a, b) : variant
}
