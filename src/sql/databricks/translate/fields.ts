import type { Sql } from '../../fragment.js'
import { ident, literal, sql } from '../../fragment.js'
import { itemAt } from '../built-ins/arrays.js'
import { followed } from '../built-ins/json.js'
import { valueAt } from '../built-ins/maps.js'
import { asMap } from '../types/cast.js'
import { fieldsOf, fromJsonb, mapEach, toJsonb } from '../types/nested.js'
import { isNested, postgresType, types, typeText, variant } from '../types/spark-type.js'
import type { Value } from '../types/value.js'
import { mismatch, Refusal, stringConstant, typed } from '../types/value.js'
import type { Facts } from './facts.js'
import { columnsOfQuery, valueOfColumn } from './facts.js'

/** `a.b`. Of an array of structs, it is the array of that field. */
export function fieldOf(value: Value, name: string, facts: Facts): Value {
  const { type } = value
  const named = (made: Value): Value => ({ ...made, name })
  if (type.kind === 'null') return named(value)
  if (type.kind === 'map') return named(valueAt(value, stringConstant(name)))
  if (type.kind === 'array') return named(mapEach(value, ({ item }) => ({ item: fieldOf(item, name, facts) })))
  const fields = fieldsOf(value)
  const field =
    fields.find((each) => each.name === name) ?? fields.find((each) => each.name?.toLowerCase() === name.toLowerCase())
  if (field) return named(field)
  if (type.kind === 'other' && type.name !== 'json') {
    const column = columnsOfQuery(facts, sql`select (null::${postgresType(type)}).*`).find(
      (each) => each.name.toLowerCase() === name.toLowerCase(),
    )
    if (!column) throw new Refusal(`${type.name} has no field "${name}"`, undefined, 'UNKNOWN_COLUMN')
    return named(valueOfColumn(sql`(${value}).${ident(column.name)}`, column))
  }
  if (!isNested(type) && type.kind !== 'string' && type.kind !== 'other')
    throw mismatch(`${typeText(type)} has no fields, so it has none named "${name}"`)
  // A field that no row has had so far may still come.
  return named(fromJsonb(sql`sluice._field(${jsonbOf(value)}, ${literal(name)})`, variant))
}

function jsonbOf(value: Value): Sql {
  return value.json ?? (value.type.kind === 'string' ? sql`sluice._json(${value})` : toJsonb(value))
}

/** `a[b]`. */
export function subscripted(value: Value, index: Value, facts: Facts): Value {
  const { kind } = (value.json ?? value).type
  if (kind === 'map') return valueAt(value, index)
  if (index.type.kind !== 'string' && (kind === 'array' || kind === 'variant'))
    return itemAt(value.json ?? value, index)
  return index.constant === undefined && kind !== 'null'
    ? valueAt(asMap(typed(kind === 'string' ? variant : value.type, jsonbOf(value))), index)
    : fieldOf(value, index.constant ?? '', facts)
}

/** `a:b.c[0]`. Into text, it gives text. */
export function followPath(value: Value, steps: readonly (string | number)[]): Value {
  const walk = (json: Sql, [step, ...rest]: readonly (string | number)[]): Sql => {
    if (step === undefined) return json
    if (step === '*')
      return toJsonb(mapEach(typed(variant, json), ({ item }) => ({ item: typed(variant, walk(item, rest)) })))
    return walk(
      sql`sluice._item(${json}, ${literal(step)}${typeof step === 'number' ? sql`::bigint` : sql`::text`})`,
      rest,
    )
  }
  const json = fromJsonb(walk(jsonbOf(value), steps), variant)
  const name = steps.findLast((step) => typeof step === 'string' && step !== '*') as string | undefined
  if (value.type.kind === 'variant' && value.type.parsed && !steps.includes('*'))
    return { ...typed(value.type, followed(value, steps, true)), name }
  return value.type.kind === 'string'
    ? { ...typed(types.string, sql`sluice._json_text(${json}::json)`), json, name }
    : { ...json, name }
}
