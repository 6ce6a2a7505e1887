import type { Sql } from '../../fragment.js'
import { join, nothing, sql, trusted } from '../../fragment.js'
import { cast } from '../types/cast.js'
import { filled } from '../types/nested.js'
import type { SparkType } from '../types/spark-type.js'
import { isMoment, isNested, isNumber, isWhole, packed, types, typeText } from '../types/spark-type.js'
import { asRecord, besideNumbers, sortKeys, typeOfAll, unify } from '../types/unify.js'
import type { Value } from '../types/value.js'
import { mismatch, nullValue, typed, unlessNull } from '../types/value.js'

/** The values, such that PostgreSQL compares them as Spark does. What it compares rightly as it is gets no cast, so that indexes serve. */
export function comparable(given: readonly Value[]): Value[] {
  const values = besideNumbers(given).map(filled)
  const all = (test: (type: SparkType) => boolean): boolean =>
    values.every(({ type }) => type.kind === 'null' || test(type))
  const some = (kind: string): boolean => values.some(({ type }) => type.kind === kind)
  const lit = (value: Value): Value => (value.type.kind === 'null' ? nullValue : value)
  if (all(isNumber) || all(isMoment)) return values.map(lit)
  // A type of PostgreSQL's own, or a whole jsonb value, reads a constant in its own way.
  const foreign = values.some(({ type }) => type.kind === 'other' || (type.kind === 'variant' && !type.inner))
  if (foreign && values.every(({ type, constant }) => type.kind !== 'string' || constant !== undefined))
    return values.map(lit)
  const typeOf = ({ type }: Value): SparkType =>
    type.kind === 'boolean' && values.some((each) => isNumber(each.type)) ? types.int : type
  const type = typeOfAll(
    values.map((value) => ({
      ...typed(typeOf(value), value),
      constant: values.some((each) => isNested(each.type)) ? value.constant : undefined,
    })),
  )
  const [text, ...others] = values.toSorted(
    (a, b) => Number(b.type.kind === 'string') - Number(a.type.kind === 'string'),
  )
  if (
    some('string') &&
    isWhole(type) &&
    text?.constant === undefined &&
    others.every((each) => isWhole(each.type) && each.constant !== undefined)
  )
    return values.map((value) =>
      value === text ? typed(types.decimal, sql`sluice._beside_whole(${value}, array[${others}]::numeric[])`) : value,
    )
  const wide =
    isWhole(type) &&
    values.some(({ type, constant }) => type.kind === 'string' && /^\s*[-+]?\d*\.\d+\s*$/.test(constant ?? ''))
  return values.map((value) =>
    isNumber(value.type) && isNumber(type)
      ? value
      : cast(value, wide ? types.decimal : type.kind === 'map' ? packed(type) : type),
  )
}

export function compared(operator: string, a: Value, b: Value, bytewise: boolean): Value {
  const [x, y] = comparable([a, b]) as [Value, Value]
  if (operator === '<=>') return typed(types.boolean, sql`(${x} is not distinct from ${y})`)
  if (operator === '=' || operator === '<>') return typed(types.boolean, sql`(${x} ${trusted(operator)} ${y})`)
  const side = (value: Value): Sql =>
    value.type.kind === 'struct'
      ? asRecord(value, bytewise)
      : (sortKeys(value, bytewise || x.type.kind !== y.type.kind)[0] as Sql)
  // Two records compare their NULLs as equal, where two rows that are written out would give NULL.
  const test =
    x.type.kind === 'struct'
      ? unlessNull(x, unlessNull(y, sql`array[${side(x)}] ${trusted(operator)} array[${side(y)}]`))
      : sql`(${side(x)} ${trusted(operator)} ${side(y)})`
  return typed(types.boolean, test)
}

/** CASE. `parts` are the conditions and results in turn, and then what is left. */
export function caseOf(parts: readonly Value[]): Value {
  const results = unify(parts.filter((_, at) => at % 2 === 1 || at === parts.length - 1))
  const branches = results
    .slice(0, -1)
    .map((result, at) => sql`when ${asCondition(parts[2 * at] as Value)} then ${result}`)
  const last = results.at(-1) as Value
  return typed(
    last.type,
    sql`case ${join(branches, ' ')}${parts.at(-1)?.type.kind === 'null' && last.type.kind !== 'null' ? nothing : sql` else ${last}`} end`,
  )
}

export function asCondition(value: Value): Value {
  const { type } = value
  if (!/^(boolean|null|string|variant)$/.test(type.kind))
    throw mismatch(`a condition must be true or false, and this is ${typeText(type)}`)
  return cast(value, types.boolean)
}

/** After an explicit collation has decided an order, a value is not to keep it. */
export function uncollated(type: SparkType, piece: Sql, bytewise: boolean): Value {
  return typed(type, type.kind === 'string' && !bytewise ? sql`(${piece} collate "default")` : piece)
}
