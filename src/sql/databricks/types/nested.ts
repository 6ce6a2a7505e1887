import type { Sql } from '../../fragment.js'
import { literal, nothing, sql, trusted } from '../../fragment.js'
import type { SparkType, TypeOf } from './spark-type.js'
import {
  arrayOf,
  innerVariant,
  isNested,
  mapOf,
  packed,
  postgresType,
  structOf,
  types,
  typeText,
} from './spark-type.js'
import type { Value } from './value.js'
import { exact, joined, mismatch, nullValue, Refusal, typed, unlessNull } from './value.js'

let unnamed = 0

/** Any value as `jsonb`. */
export function toJsonb(value: Value): Sql {
  if (value.type.kind === 'null') return sql`null::jsonb`
  return postgresType(value.type).text === 'jsonb' ? value : sql`to_jsonb(${exact(value)})`
}

/** The value that `json` holds under a key or an index, or that it is. */
export function fromJsonb(json: Sql, type: SparkType, step?: Sql): Value {
  if (type.kind === 'null') return nullValue
  if (isNested(type)) {
    const inner = sql`nullif(${step ? sql`(${json} -> ${step})` : json}::jsonb, 'null')`
    return typed(type.kind === 'variant' ? innerVariant : packed(type), inner)
  }
  const text = step ? sql`(${json} ->> ${step})` : sql`(${json} #>> '{}')`
  return typed(type, type.kind === 'string' ? text : sql`${text}::${postgresType(type)}`)
}

export function fieldsOf(struct: Value): Value[] {
  const fields = struct.type.kind === 'struct' ? struct.type.fields : []
  return fields.map(({ name, type }) => ({ ...fromJsonb(struct, type, literal(name)), name }))
}

/** A struct of values that have names. A function takes at most 100 arguments. */
export function structFrom(fields: readonly Value[]): Value {
  const pairs = fields.map((field) => sql`${literal(field.name)}, ${exact(field)}`)
  const parts = Array.from(
    { length: Math.ceil(pairs.length / 50) || 1 },
    (_, at) => sql`jsonb_build_object(${pairs.slice(at * 50, at * 50 + 50)})`,
  )
  const type = structOf(fields.map(({ name = '', type }) => ({ name, type })))
  const twice = type.fields.find(({ name }, at) => type.fields.findIndex((other) => other.name === name) < at)
  if (twice)
    throw new Refusal(`a struct with two fields named "${twice.name}" is not supported`, 'Name one of them with AS.')
  return typed(type, parts.length > 1 ? sql`(${joined(parts, ' || ')})` : (parts[0] as Sql))
}

/** An array as one of PostgreSQL's. JSON of unknown shape is taken to be an array. */
export function unpacked(value: Value): Value & { readonly type: TypeOf<'array'> } {
  const { type } = value
  if (value.json) return unpacked(value.json)
  if (type.kind === 'null') return { ...sql`null::text[]`, type: arrayOf(types.null) }
  if (type.kind === 'array' && !type.packed) return { ...exact(value), type }
  if (type.kind !== 'array' && type.kind !== 'variant')
    throw mismatch(`an array is needed here, and this is ${typeText(type)}`)
  const array = arrayOf(type.kind === 'array' ? type.element : innerVariant)
  const items = isNested(array.element) ? sql`sluice._items(${value})` : sql`sluice._texts(${value})`
  return {
    ...(/^(text|jsonb)\[/.test(postgresType(array).text) ? items : sql`${items}::${postgresType(array)}`),
    type: array,
  }
}

/** As it stands in an array. */
export function asElement(value: Value): Value {
  return isNested(value.type) ? typed(packed(value.type), toJsonb(value)) : exact(value)
}

/**
 * A subquery with an alias of its own. The alias is chosen afterwards, above all those within, so that the same
 * expression always has the same text, as GROUP BY needs.
 */
export function withAlias<T extends Sql>(build: (alias: Sql) => T): T {
  const provisional = `_unnamed${++unnamed}_`
  const built = build(trusted(provisional))
  const inner = [...built.text.matchAll(/\b_each(\d+)\b/g)].map(([, number]) => Number(number))
  return { ...built, text: built.text.replaceAll(provisional, `_each${Math.max(0, ...inner) + 1}`) }
}

export function hasSubqueryOfOurs({ text }: Sql): boolean {
  return /\b_each\d/.test(text)
}

/** What a subquery over the elements of an array, or the entries of a map, is built from. `position` counts from 1. */
export interface Rows {
  readonly from: Sql
  readonly item: Value
  readonly key: Value
  readonly position: Sql
}

export function rowsOf(value: Value, alias: Sql): Rows {
  const [position, { type }] = [sql`${alias}._position`, value]
  if (type.kind === 'map') {
    const key = typed(
      type.key,
      type.key.kind === 'string' ? sql`${alias}._key` : sql`${alias}._key::${postgresType(type.key)}`,
    )
    const from = sql`json_each(${value}::json) with ordinality as ${alias} (_key, _item, _position)`
    return { from, key, item: fromJsonb(sql`${alias}._item`, type.value), position }
  }
  const array = unpacked(value)
  const from = sql`unnest(${array}) with ordinality as ${alias} (_item, _position)`
  return {
    from,
    key: typed(types.int, sql`(${position} - 1)::integer`),
    item: typed(array.type.element, sql`${alias}._item`),
    position,
  }
}

interface Mapping {
  readonly item: Value
  readonly key?: Value
  readonly where?: Sql
  readonly orderBy?: readonly Sql[]
}

/** An array of what `map` makes of each element or entry; a map, if it gives keys. */
export function mapEach(value: Value, map: (rows: Rows) => Mapping): Value {
  return withAlias((alias) => {
    const rows = rowsOf(value, alias)
    const { item, key, where, orderBy = [] } = map(rows)
    const [order, from] = [[...orderBy, rows.position], sql`${rows.from}${where ? sql` where ${where}` : nothing}`]
    const list = (each: Value): Sql => sql`array(select ${asElement(each)} from ${from} order by ${order})`
    return key
      ? typed(mapOf(key.type, item.type), unlessNull(value, sql`sluice._map(${list(key)}, ${list(item)})`))
      : typed(arrayOf(item.type), unlessNull(value, list(item)))
  })
}

function skeleton(type: SparkType): unknown {
  if (type.kind === 'struct') return Object.fromEntries(type.fields.map(({ name, type }) => [name, skeleton(type)]))
  const inner = type.kind === 'array' ? skeleton(type.element) : null
  return inner && [inner]
}

/** A file leaves out fields that are NULL. Where structs are compared, they must all be there. */
export function filled(value: Value): Value {
  const shape = skeleton(value.type)
  return shape
    ? {
        ...typed(packed(value.type), sql`sluice._filled(${toJsonb(value)}, ${literal(JSON.stringify(shape))})`),
        name: value.name,
      }
    : value
}
