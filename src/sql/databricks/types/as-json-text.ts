import type { Sql } from '../../fragment.js'
import { literal, sql } from '../../fragment.js'
import { printedDate } from '../patterns/dates.js'
import { asText } from './as-text.js'
import { fieldsOf, mapEach } from './nested.js'
import { isFloating, isNumber, types } from './spark-type.js'
import type { Value } from './value.js'
import { exact, typed, unlessNull } from './value.js'

/** As `to_json` writes a value, or NULL. */
export function jsonText(value: Value): Sql {
  const { type } = value
  const quoted = (text: Sql): Sql => sql`to_json(${text}::text)::text`
  const list = (open: string, texts: Sql, close: string): Sql =>
    sql`(${literal(open)} || array_to_string(${texts}, ',', 'null') || ${literal(close)})`
  const text = (piece: Sql): Value => typed(types.string, piece)
  if (type.kind === 'struct')
    return unlessNull(
      value,
      list(
        '{',
        sql`array_remove(array[${fieldsOf(value).map((field) => sql`${literal(`${JSON.stringify(field.name)}:`)} || ${jsonText(field)}`)}]::text[], null)`,
        '}',
      ),
    )
  if (type.kind === 'array')
    return list(
      '[',
      mapEach(value, ({ item }) => ({ item: text(jsonText(item)) })),
      ']',
    )
  if (type.kind === 'map')
    return list(
      '{',
      mapEach(value, ({ key, item }) => ({
        item: text(sql`(${quoted(asText(key))} || ':' || coalesce(${jsonText(item)}, 'null'))`),
      })),
      '}',
    )
  if (type.kind === 'variant') return sql`sluice._compact(${value}::json)`
  if (type.kind.startsWith('timestamp'))
    return quoted(printedDate(value, `yyyy-MM-dd'T'HH:mm:ss.SSS${type.kind === 'timestamp' ? 'XXX' : ''}`))
  if (type.kind === 'binary') return quoted(sql`replace(encode(${value}, 'base64'), E'\\n', '')`)
  if (isFloating(type)) return sql`regexp_replace(${asText(value)}, '^(NaN|-?Infinity)$', '"\\1"')`
  return isNumber(type) || type.kind === 'boolean' ? exact(asText(value)) : quoted(asText(value))
}
