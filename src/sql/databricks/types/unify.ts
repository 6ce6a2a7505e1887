import type { Sql } from '../../fragment.js'
import { sql, trusted } from '../../fragment.js'
import { cast } from './cast.js'
import { commonType } from './common-type.js'
import { fieldsOf, mapEach } from './nested.js'
import type { SparkType } from './spark-type.js'
import { isMoment, isNested, isNumber, isWhole, packed, postgresType, types, typeText } from './spark-type.js'
import type { Value } from './value.js'
import { asDays, mismatch, typed } from './value.js'

const readsAs: readonly [(type: SparkType) => boolean, RegExp][] = [
  [isWhole, /^\s*[-+]?\d+\s*$/],
  [isNumber, /^\s*([-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?inf(inity)?|nan)\s*$/i],
  [isMoment, /^\s*\d{4}(-\d|\s*$)|^-?infinity$/],
  [({ kind }) => kind === 'boolean', /^\s*(t|true|y|yes|1|f|false|n|no|0)\s*$/i],
]

const isText = ({ type, constant }: Value): boolean => type.kind === 'string' && constant !== undefined

/**
 * The type of values that stand in one place, such as the branches of a CASE. Where ANSI mode could only fail, on a
 * constant such as 'none' beside a number, it is a string, as it is with that mode off.
 */
export function typeOfAll(given: readonly Value[]): SparkType {
  const values = besideNumbers(given)
  const settled = values.filter((value) => !isText(value))
  const type = fold(settled.map((value) => value.type))
  // PostgreSQL reads a constant beside jsonb or an array as one of those.
  const spelled = values
    .filter(isText)
    .every(({ constant = '' }) => /^\s*([[{"]|-?[\d.]+\s*$|(true|false|null)\s*$)/.test(constant))
  if (type.kind === 'other' || (isNested(type) && !(type.kind === 'variant' && type.inner) && spelled)) return type
  const pattern = readsAs.find(([test]) => test(type))?.[1]
  if (pattern && values.some((value) => isText(value) && !pattern.test(value.constant ?? ''))) return types.string
  return fold(values.map((value) => value.type))
}

function fold(given: readonly SparkType[]): SparkType {
  // Strings come last, so that the others settle among themselves.
  return given
    .toSorted((a, b) => Number(a.kind === 'string') - Number(b.kind === 'string'))
    .reduce((a, b) => {
      const common = commonType(a, b)
      if (!common) throw mismatch(`${typeText(a)} and ${typeText(b)} have no type in common`, 'Cast one of them.')
      return common
    }, types.null)
}

export function unify(values: readonly Value[]): Value[] {
  const type = typeOfAll(values)
  return besideNumbers(values).map((value) => cast(value, type))
}

export function besideNumbers(values: readonly Value[]): readonly Value[] {
  return values.some(({ type }) => isNumber(type)) ? values.map(asDays) : values
}

/** What a value is ordered by. Spark orders strings by their bytes, and structs field by field. */
export function sortKeys(value: Value, bytewise: boolean): Sql[] {
  const { type } = value
  if (type.kind === 'struct') return fieldsOf(value).flatMap((field) => sortKeys(field, bytewise))
  if (type.kind !== 'array') return [type.kind === 'string' && !bytewise ? sql`(${value} collate "C")` : value]
  return [mapEach(value, ({ item }) => ({ item: asRecord(item, bytewise) }))]
}

/** Ordered as the value is in Spark, where NULL within it is the lowest. */
export function asRecord(value: Value, bytewise: boolean): Value {
  const parts = sortKeys(value, bytewise).flatMap((key) => [sql`${key} is not null`, key])
  return typed({ kind: 'other', name: 'record' }, sql`row(${parts})`)
}

export function ordering(value: Value, bytewise: boolean, descending = false, nullsFirst = !descending): Sql[] {
  const suffix = trusted(`${descending ? ' desc' : ''} nulls ${nullsFirst ? 'first' : 'last'}`)
  return sortKeys(asKey(value), bytewise).map((key) => sql`${key}${suffix}`)
}

/** So that PostgreSQL does not take a constant for a column's position. */
export function asKey(value: Value): Value {
  if (value.type.kind === 'map') return cast(value, packed(value.type))
  return value.constant !== undefined || value.type.kind === 'null'
    ? typed(value.type, sql`${value}::${postgresType(value.type)}`)
    : value
}
