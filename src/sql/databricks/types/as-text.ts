import type { Sql } from '../../fragment.js'
import { literal, sql } from '../../fragment.js'
import { fieldsOf, mapEach, unpacked } from './nested.js'
import { arrayOf, isFloating, isMoment, isWhole, types } from './spark-type.js'
import type { Value } from './value.js'
import { stringConstant, typed, unlessNull } from './value.js'

/** A value as Spark's cast to a string writes it. */
export function asText(value: Value): Value {
  const { type } = value
  if (type.kind === 'string') return value
  const constant = isWhole(type) || type.kind === 'boolean' ? value.constant : undefined
  return constant === undefined ? typed(types.string, textOf(value)) : stringConstant(constant)
}

function textOf(value: Value): Sql {
  const { type } = value
  const inner = (each: Value): Sql => sql`coalesce(${asText(each)}, 'null')`
  const between = (open: string, list: Sql, close: string): Sql =>
    sql`(${literal(open)} || array_to_string(${list}, ', ', 'null') || ${literal(close)})`
  if (isFloating(type)) return sql`sluice._double_text(${value}::text)`
  if (type.kind === 'decimal' && type.inferred) return sql`sluice._double_text(${value}::float8::text)`
  if (type.kind === 'date') return sql`to_char(${value}::timestamp, 'YYYY-MM-DD')`
  if (isMoment(type)) return sql`sluice._timestamp_text(${value}::timestamp)`
  if (type.kind === 'binary') return sql`convert_from(${value}, 'UTF8')`
  if (type.kind === 'interval') return sql`sluice._interval_text(${value}, ${literal(type.from)}, ${literal(type.to)})`
  if (type.kind === 'variant') return type.parsed ? sql`sluice._json_text(${value}::json)` : sql`(${value} #>> '{}')`
  if (type.kind === 'array') return between('[', textsOf(value), ']')
  if (type.kind === 'map')
    return between(
      '{',
      mapEach(value, ({ key, item }) => ({
        item: typed(types.string, sql`(${asText(key)} || ' -> ' || ${inner(item)})`),
      })),
      '}',
    )
  if (type.kind === 'struct')
    return unlessNull(value, between('{', sql`array[${fieldsOf(value).map(asText)}]::text[]`, '}'))
  return sql`${value}::text`
}

/** The elements of an array, each as a string. */
export function textsOf(value: Value): Value {
  const array = unpacked(value)
  const { element } = array.type
  if (element.kind === 'string' || element.kind === 'null') return typed(arrayOf(types.string), array)
  if (isWhole(element)) return typed(arrayOf(types.string), sql`${array}::text[]`)
  return mapEach(array, ({ item }) => ({ item: asText(item) }))
}
