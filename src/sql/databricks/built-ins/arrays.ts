import type { Sql } from '../../fragment.js'
import { nothing, sql } from '../../fragment.js'
import { cast } from '../types/cast.js'
import { asElement, fromJsonb, mapEach, structFrom, toJsonb, unpacked } from '../types/nested.js'
import type { SparkType } from '../types/spark-type.js'
import {
  arrayOf,
  innerVariant,
  isMoment,
  isNested,
  isWhole,
  packed,
  postgresType,
  types,
  typeText,
  variant,
} from '../types/spark-type.js'
import { ordering, unify } from '../types/unify.js'
import type { Value } from '../types/value.js'
import { constantOf, exact, mismatch, typed, unlessNull } from '../types/value.js'
import type { BuiltIns, Call } from './form.js'

const elementOf = (array: Value): SparkType => unpacked(array).type.element

/** `a[0]`. A position that the array lacks gives NULL, as it does with ANSI mode off. */
export function itemAt(array: Value, index: Value): Value {
  const { type } = array
  const position = cast(index, types.int)
  if (type.kind === 'array' && !type.packed) return typed(type.element, sql`(${exact(array)})[${position} + 1]`)
  const element = type.kind === 'array' ? type.element : variant
  return Number(index.constant) >= 0
    ? fromJsonb(array, element, position)
    : fromJsonb(sql`sluice._item(${array}, ${position}::bigint)`, element)
}

function sorted({ bytewise }: Call, array: Value, descending: boolean, nullsFirst: boolean): Value {
  return mapEach(array, ({ item }) => ({
    item,
    orderBy: [sql`${item} is null${nullsFirst ? sql` desc` : nothing}`, ...ordering(item, bytewise, descending)],
  }))
}

function extreme(call: Call, array: Value): Value {
  return typed(elementOf(array), sql`(${sorted(call, array, call.name === 'array_max', false)})[1]`)
}

function zipped(_: Call, ...arrays: Value[]): Value {
  const longest = sql`array_fill(0, array[greatest(${arrays.map((array) => sql`cardinality(${array})`)}, 0)])`
  const made = mapEach(typed(arrayOf(types.int), longest), ({ key }) => ({
    item: structFrom(arrays.map((array, at) => ({ ...itemAt(array, key), name: array.name ?? String(at) }))),
  }))
  return typed(
    made.type,
    arrays.reduce((result: Sql, array) => unlessNull(array, result), made),
  )
}

function flattened(_: Call, arrays: Value): Value {
  const inner = elementOf(arrays)
  const type = inner.kind === 'array' ? inner : arrayOf(innerVariant)
  return unpacked(typed(packed(type), sql`sluice._flatten(${arrays})`))
}

function sequence(_: Call, from: Value, to: Value, step?: Value): Value {
  const [first, last] = unify([from, to, ...(step && isWhole(step.type) ? [step] : [])]) as [Value, Value]
  const { type } = first
  if (!isMoment(type))
    return typed(
      arrayOf(type),
      sql`sluice._sequence(${[first, last, ...(step ? [step] : [])].map((each) => cast(each, types.bigint))})::${postgresType(arrayOf(type))}`,
    )
  const moments = [first, last].map((each) => cast(each, type.kind === 'timestamp' ? type : types.timestamp_ntz))
  return typed(
    arrayOf(type),
    sql`sluice._moments(${[...moments, ...(step ? [step] : [])]})::${postgresType(arrayOf(type))}`,
  )
}

function size(_: Call, value: Value): Sql {
  const { type } = value.json ?? value
  if (!isNested(type) && type.kind !== 'null')
    throw mismatch(`size takes an array or a map, and this is ${typeText(type)}`)
  return type.kind === 'array' && !type.packed
    ? sql`cardinality(${value})`
    : sql`sluice.size(${toJsonb(value.json ?? value)})`
}

export const arrayFunctions: BuiltIns = {
  'array(T...)': (_, ...items) => {
    const type = arrayOf(items[0]?.type ?? types.null)
    return typed(type, sql`array[${items.map(asElement)}]${items.length > 0 ? nothing : sql`::text[]`}`)
  },
  'array_append(array<T>, T): array<T>': 'sluice._append_all($1, array[$2])',
  'array_prepend(array<T>, T): array<T>': 'sluice._append_all(array[$2], $1)',
  'array_compact(array): $1': 'array_remove($1, null)',
  'array_contains(array<T>, T): boolean': '($2 = any (sluice._or_null($1, $2)))',
  'array_distinct(array): $1': 'sluice._distinct($1)',
  'array_except(array<T>, array<T>): array<T>': 'sluice._among($1, $2, false)',
  'array_intersect(array<T>, array<T>): array<T>': 'sluice._among($1, $2, true)',
  'array_union(array<T>, array<T>): array<T>': 'sluice._distinct(sluice._append_all($1, $2))',
  'array_insert(array<T>, int, T): array<T>': 'sluice._insert($*)',
  'array_join(array<string>, string): string': 'array_to_string($1, $2)',
  'array_join(array<string>, string, string): string': 'case when $3 is not null then array_to_string($*) end',
  'array_max|array_min(array)': extreme,
  'array_position(array<T>, T): bigint': 'sluice._position($*)',
  'array_remove(array<T>, T): array<T>': 'array_remove(sluice._or_null($1, $2), $2)',
  'array_repeat(T, int): array<T>': 'sluice._repeat($*)',
  'array_sort(array)': (call, array) => sorted(call, array, false, false),
  'sort_array(array, boolean = true)': (call, array, ascending) => {
    const up = constantOf(ascending, 'the direction') === 'true'
    return sorted(call, array, !up, up)
  },
  'arrays_overlap(array<T>, array<T>): boolean': 'sluice._overlap($*)',
  'arrays_zip(array, array...)': zipped,
  'element_at|try_element_at(array, int)': (_, array, position) =>
    typed(elementOf(array), sql`sluice._element_at(${array}, ${position})`),
  'get(array, int)': (_, array, index) => itemAt(array, index),
  'flatten(array)': flattened,
  'reverse(array): $1': 'sluice._backwards($1)',
  'sequence(any, any)': sequence,
  'sequence(any, any, any)': sequence,
  'size|cardinality|array_size(any): int': size,
  'slice(array, int, int): $1': 'sluice._slice($*)',
}
