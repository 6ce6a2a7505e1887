import type { Sql } from '../../fragment.js'
import { literal, sql, trusted } from '../../fragment.js'
import { jsonPath } from '../../spellings/patterns.js'
import { jsonText } from '../types/as-json-text.js'
import { cast } from '../types/cast.js'
import { mapEach, toJsonb } from '../types/nested.js'
import { isNested, mapOf, parsedVariant, types, variant } from '../types/spark-type.js'
import type { Value } from '../types/value.js'
import { constantOf, isNull, Refusal, typed } from '../types/value.js'
import type { BuiltIns, Call } from './form.js'
import { asJson, fromJson, schemaOf, schemaOfJson } from './json-reading.js'

/** The steps of `$.a['b'][0]`; undefined where it is no path. */
function stepsOf(path: Value): (string | number)[] | undefined {
  const [text, step] = [constantOf(path, 'the JSON path'), /\.([^.[]+)|\[(?:'([^']*)'|"([^"]*)"|(\d+|\*))\]/g]
  if (text.replace(step, '') !== '$') return undefined
  return [...text.matchAll(step)].map(([, dotted, single, double, index]) =>
    index && index !== '*' ? Number(index) : (dotted ?? single ?? double ?? '*'),
  )
}

/** jsonb takes a scalar for an array of one, and json does not. */
export function followed(json: Sql, steps: readonly (string | number)[], binary = false): Sql {
  return steps.reduce(
    (inner: Sql, step) =>
      binary && typeof step === 'number'
        ? sql`sluice._item(${inner}, ${step}::bigint)`
        : sql`(${inner} -> ${literal(step)})`,
    json,
  )
}

function jsonObject(_: Call, text: Value, path: Value): Sql {
  const steps = isNull(path) ? undefined : stepsOf(path)
  if (!steps) return sql`null::text`
  if (steps.includes('*'))
    return sql`sluice._get_json_object(${asJson(text)}::text, ${trusted(jsonPath(path.constant ?? ''))})`
  return sql`sluice._json_text(${followed(asJson(text), steps)})`
}

function variantGet({ name }: Call, json: Value, path: Value, type?: Value): Value {
  const steps = stepsOf(path)
  if (!steps || steps.includes('*')) throw new Refusal(`'${path.constant}' is not a JSON path`)
  const found = typed(parsedVariant, followed(toJsonb(json), steps, true))
  return type ? cast(found, schemaOf(type), name.startsWith('try')) : found
}

export const jsonFunctions: BuiltIns = {
  'from_json(any, string)': fromJson,
  'from_json(any, string, map)': fromJson,
  'schema_of_json(string)': schemaOfJson,
  'get_json_object(any, string): string': jsonObject,
  'json_array_length(any): int': (_, text) => sql`cardinality(sluice._json_items(${asJson(text)}))`,
  'json_object_keys(any)': (_, text) =>
    // PostgreSQL's gives a row for each key of a `json` value, a type that Spark lacks.
    text.type.kind === 'other'
      ? undefined
      : mapEach(typed(mapOf(types.string, variant), sql`sluice._json_object(${asJson(text)})`), ({ key }) => ({
          item: key,
        })),
  'parse_json(string)': (_, text) => typed(parsedVariant, sql`${text}::jsonb`),
  'try_parse_json(string)': (_, text) => typed(parsedVariant, sql`sluice._json(${text})`),
  'to_json(any): string': (_, value) => (isNested(value.type) ? jsonText(value) : undefined),
  'variant_get|try_variant_get(any, string)': variantGet,
  'variant_get|try_variant_get(any, string, string)': variantGet,
}
