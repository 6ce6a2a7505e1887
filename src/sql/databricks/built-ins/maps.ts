import type { Sql } from '../../fragment.js'
import { sql } from '../../fragment.js'
import { asMap } from '../types/cast.js'
import { fieldsOf, fromJsonb, mapEach, structFrom, toJsonb, unpacked } from '../types/nested.js'
import { isNested, mapOf, sameType, types, typeText } from '../types/spark-type.js'
import { unify } from '../types/unify.js'
import type { Value } from '../types/value.js'
import { constantOf, exact, intConstant, mismatch, Refusal, typed } from '../types/value.js'
import { itemAt } from './arrays.js'
import type { BuiltIns, Call } from './form.js'

/** A key as JSON has it. */
function keyText(map: Value, key: Value): Sql {
  const [, same] = unify([typed(asMap(map).type.key, sql`null`), key]) as [Value, Value]
  return same.type.kind === 'string'
    ? exact(same)
    : sql`(${toJsonb(sameType(same.type, key.type) ? key : same)} #>> '{}')`
}

export function valueAt(map: Value, key: Value): Value {
  return fromJsonb(map, asMap(map).type.value, keyText(map, key))
}

function fromArrays(keys: Value, values: Value): Value {
  const [key, value] = [unpacked(keys).type.element, unpacked(values).type.element]
  if (isNested(key) && key.kind !== 'variant') throw new Refusal(`a map with keys of ${typeText(key)} is not supported`)
  return typed(
    mapOf(key.kind === 'null' || key.kind === 'variant' ? types.string : key, value),
    sql`sluice._map(${keys}, ${values})`,
  )
}

function pairs(name: string, values: readonly Value[]): [Value[], Value[]] {
  if (values.length % 2 === 1) throw mismatch(`${name} takes its arguments in pairs`)
  return [values.filter((_, at) => at % 2 === 0), values.filter((_, at) => at % 2 === 1)]
}

function concatenated({ use }: Call, ...given: Value[]): Value {
  const maps = unify(given)
  const all = (part: string): Value => use('concat', use('array'), ...maps.map((map) => use(part, map)))
  return fromArrays(all('map_keys'), all('map_values'))
}

function fromText({ use }: Call, text: Value, between: Value, within: Value): Value {
  return mapEach(use('split', text, between), ({ item }) => {
    const parts = use('split', item, within, intConstant(2))
    return { key: itemAt(parts, intConstant(0)), item: itemAt(parts, intConstant(1)) }
  })
}

export const mapFunctions: BuiltIns = {
  'map(any...)': ({ use }, ...values) => {
    const [keys, items] = pairs('map', values)
    return fromArrays(use('array', ...keys), use('array', ...items))
  },
  'map_concat(map...)': concatenated,
  'map_contains_key(map, any): boolean': (_, map, key) => sql`(${toJsonb(map)} ? ${keyText(map, key)})`,
  'map_entries(map)': (_, map) =>
    mapEach(map, ({ key, item }) => ({
      item: structFrom([
        { ...key, name: 'key' },
        { ...item, name: 'value' },
      ]),
    })),
  'map_from_arrays(array, array)': (_, keys, values) => fromArrays(keys, values),
  'map_from_entries(array)': (_, entries) =>
    mapEach(entries, ({ item: entry }) => {
      const [key, item] = fieldsOf(entry)
      if (!key || !item) throw mismatch('map_from_entries takes an array of structs with two fields')
      return { key, item }
    }),
  'map_keys(map)': (_, map) => mapEach(map, ({ key }) => ({ item: key })),
  'map_values(map)': (_, map) => mapEach(map, ({ item }) => ({ item })),
  'element_at|try_element_at(map, any)': (_, map, key) => valueAt(map, key),
  "str_to_map(string, string = ',', string = ':')": fromText,
  'named_struct(any...)': (_, ...values) => {
    const [names, fields] = pairs('named_struct', values)
    return structFrom(fields.map((field, at) => ({ ...field, name: constantOf(names[at] as Value, "a field's name") })))
  },
  'struct(any...)': (_, ...fields) =>
    structFrom(fields.map((field, at) => ({ ...field, name: field.name ?? `col${at + 1}` }))),
}
