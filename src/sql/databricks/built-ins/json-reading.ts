import { SluiceError } from '../../../definition/sluice-error.js'
import type { Sql } from '../../fragment.js'
import { literal, sql, trusted } from '../../fragment.js'
import { parseSchema } from '../syntax/parse.js'
import { asText } from '../types/as-text.js'
import { cast } from '../types/cast.js'
import { mergedType } from '../types/common-type.js'
import { mapEach, structFrom, toJsonb, withAlias } from '../types/nested.js'
import type { SparkType, TypeOf } from '../types/spark-type.js'
import {
  arrayOf,
  isFloating,
  isNested,
  isWhole,
  mapOf,
  structOf,
  types,
  typeText,
  variant,
} from '../types/spark-type.js'
import type { Value } from '../types/value.js'
import { constantOf, mismatch, Refusal, stringConstant, typed } from '../types/value.js'
import type { Call } from './form.js'

/** Text as `json`, which keeps the order of keys; NULL where it is no JSON. */
export function asJson(value: Value): Sql {
  if (value.json) return sql`${value.json}::json`
  if (value.type.kind === 'variant' && value.type.inner) return sql`sluice._parse_json(${asText(value)})`
  return isNested(value.type) ? sql`${toJsonb(value)}::json` : sql`sluice._parse_json(${asText(value)})`
}

/** What JSON holds as a type. What is of another kind gives NULL, as in Spark's permissive mode. */
function conformed(json: Sql, type: SparkType): Value {
  const when = (kinds: string, value: Sql): Value =>
    typed(type, sql`case when json_typeof(${json}) in (${trusted(kinds)}) then ${value} end`)
  const read = (): Value => cast(typed(types.string, sql`(${json} #>> '{}')`), type, true)
  if (type.kind === 'string') return typed(type, sql`sluice._json_text(${json})`)
  if (type.kind === 'variant') return typed(type, sql`${json}::jsonb`)
  if (type.kind === 'struct') return when("'object'", objectAs(json, type))
  if (type.kind === 'array' || type.kind === 'map') {
    const items =
      type.kind === 'array'
        ? typed(arrayOf(variant), sql`sluice._json_items(${json})`)
        : typed(mapOf(types.string, variant), sql`sluice._json_object(${json})`)
    const inner = (item: Value): Value =>
      conformed(sql`${item}::json`, type.kind === 'array' ? type.element : type.value)
    const made = mapEach(items, ({ key, item }) => ({
      key: type.kind === 'map' ? cast(key, type.key) : undefined,
      item: inner(item),
    }))
    const unfit = mapEach(items, ({ item }) => ({
      item,
      where: sql`json_typeof(${item}::json) <> 'null' and ${inner(item)} is null`,
    }))
    return typed(made.type, sql`case when cardinality(${unfit}) = 0 then ${made} end`)
  }
  if (type.kind === 'binary') return when("'string'", sql`sluice._unbase64(${json} #>> '{}')`)
  if (type.kind === 'timestamp')
    return typed(
      type,
      sql`case json_typeof(${json}) when 'string' then ${read()} when 'number' then to_timestamp(sluice._read_whole(${json}::text, false)) end`,
    )
  if (isFloating(type))
    return typed(type, sql`case when json_typeof(${json}) = 'number' or ${json}::text ~ 'NaN|Inf' then ${read()} end`)
  return when(
    isWhole(type)
      ? "'number'"
      : type.kind === 'decimal'
        ? "'number', 'string'"
        : type.kind === 'boolean'
          ? "'boolean'"
          : "'string'",
    read(),
  )
}

function objectAs(json: Sql, { fields }: TypeOf<'struct'>): Value {
  return structFrom(fields.map(({ name, type }) => ({ ...conformed(sql`(${json} -> ${literal(name)})`, type), name })))
}

export function fromJson(_: Call, text: Value, schema: Value, options?: Value): Value {
  if (
    options &&
    !/^(?:\W*(?:\d+|sluice|_map|array|text|mode|permissive|multiline|true|false))*\W*$/i.test(options.text)
  )
    throw new Refusal(
      'these options of from_json are not supported',
      'Read the field as a string, and convert it with to_date() or to_timestamp().',
    )
  const type = schemaOf(schema)
  return withAlias((alias) => {
    const json = sql`${alias}._item`
    const lone = type.kind === 'array' && type.element.kind === 'struct'
    const source = lone ? sql`sluice._json_list(${asJson(text)})` : asJson(text)
    const value = type.kind === 'struct' ? objectAs(json, type) : conformed(json, type)
    const given = text.type.kind === 'string' ? sql`btrim(${text}) <> ''` : sql`${text} is not null`
    return typed(value.type, sql`(select ${value} from unnest(array[${source}]) as ${alias} (_item) where ${given})`)
  })
}

export function schemaOf(text: Value): SparkType {
  try {
    return parseSchema(constantOf(text, 'the schema'))
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error
    throw mismatch(`the schema cannot be read: ${error.reason}`, "Write it as in 'id INT, tags ARRAY<STRING>'.")
  }
}

/** As Spark infers it. */
function shapeOf(value: unknown): SparkType {
  if (Array.isArray(value)) return arrayOf(value.length > 0 ? value.map(shapeOf).reduce(mergedType) : types.string)
  if (typeof value === 'object' && value !== null)
    return structOf(
      Object.entries(value)
        .sort(([a], [b]) => (a < b ? -1 : 1))
        .map(([name, inner]) => ({ name, type: shapeOf(inner) })),
    )
  return typeof value === 'number'
    ? Number.isInteger(value)
      ? types.bigint
      : types.double
    : typeof value === 'boolean'
      ? types.boolean
      : types.string
}

export function schemaOfJson(_: Call, sample: Value): Value {
  // A number that is written with a point is a double, whatever its value.
  const text = constantOf(sample, 'the sample').replace(/"(?:[^"\\]|\\.)*"|-?\d+[.eE][-+\deE]*/g, (piece) =>
    piece[0] === '"' ? piece : '0.5',
  )
  try {
    const written = typeText(shapeOf(JSON.parse(text)), true)
    return stringConstant(
      written.replace(/`((?:[^`]|``)*)`:|,|[a-z]+/g, (piece, name?: string) =>
        name === undefined
          ? piece.toUpperCase().replace(',', ', ')
          : `${/^[a-z_]\w*$/i.test(name) ? name : piece.slice(0, -1)}: `,
      ),
    )
  } catch {
    throw mismatch('the sample of schema_of_json is not JSON')
  }
}
