import type { Column } from '../postgres/describe.js'
import { ident, join, type Sql, sql, trusted } from '../sql/fragment.js'

export function sameKey(key: readonly string[], one: Sql, other: Sql): Sql {
  return join(
    key.map(ident).map((column) => sql`${one}.${column} = ${other}.${column}`),
    ' and ',
  )
}

/** Byte for byte, so 1.0 is not 1.00, and a type needs no equality operator. */
export function sameValues(columns: readonly Column[], one: Sql, other: Sql): Sql {
  const image = (side: Sql): Sql =>
    sql`row(${columns.map(({ name, type }) => sql`${side}.${ident(name)}::${trusted(type)}`)})`
  return sql`record_image_eq(${image(one)}, ${image(other)})`
}
