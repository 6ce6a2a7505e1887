import type { Column } from '../../postgres/catalog/describe.js'
import { ident, join, nothing, type Sql, sql, trusted } from '../../sql/fragment.js'

export function columnsNamed(columns: readonly Column[], names: readonly string[]): Column[] {
  return names.flatMap((name) => columns.find((column) => column.name === name) ?? [])
}

/** Equal as GROUP BY and an index have it, whatever the search path is. */
export function equal({ equals = '=' }: Column, one: Sql, other: Sql): Sql {
  return sql`${one} ${trusted(equals)} ${other}`
}

export function sameKey(key: readonly Column[], one: Sql, other: Sql): Sql {
  return join(
    key.map((column) => equal(column, sql`${one}.${ident(column.name)}`, sql`${other}.${ident(column.name)}`)),
    ' and ',
  )
}

const hashable =
  /^(smallint|integer|bigint|numeric|real|double|text|character|uuid|date|time|interval|boolean|bytea|jsonb)\b/

/**
 * For a full join of rows that are the same byte for byte. That needs a key that can be hashed, which some cannot be, such
 * as money or an older ltree; their text can.
 */
export function sameRows(key: readonly Column[], columns: readonly Column[], one: Sql, other: Sql): Sql {
  const keys = key.map(({ name, type, isEnum, equals }) => {
    const cast = isEnum || (!equals && hashable.test(type)) ? nothing : sql`::text`
    return sql`${one}.${ident(name)}${cast} = ${other}.${ident(name)}${cast}`
  })
  return join([...keys, sameValues(columns, one, other)], ' and ')
}

/** Byte for byte, so 1.0 is not 1.00, and a type needs no equality operator. */
export function sameValues(columns: readonly Column[], one: Sql, other: Sql): Sql {
  const image = (side: Sql): Sql =>
    sql`row(${columns.map(({ name, type }) => sql`${side}.${ident(name)}::${trusted(type)}`)})`
  return sql`record_image_eq(${image(one)}, ${image(other)})`
}
