import { baseType } from '../../../postgres/catalog/column-types.js'
import type { Connection } from '../../../postgres/connection.js'
import { join, literal, type Sql, sql } from '../../../sql/fragment.js'

/** A field of a captured row. Format 1 kept only its name, and so does a writer whose snapshot shows an old catalog. */
export interface Field {
  readonly name: string
  readonly number?: number
  /** The base type that it had, or '' if that has been dropped. */
  readonly type?: string
}

/** The rows of a buffer that were inserted into one table, while it had one set of columns. */
export interface Batch {
  readonly rows: number
  readonly fields: readonly Field[]
  /** The root of the partitions that they went into. Null in format 1. */
  readonly origin: number | null
  /** Picks them out of the buffer. */
  readonly where: Sql
}

/** `stamped` says whether the buffer has more than the columns of format 1. */
export async function readBatches(connection: Connection, buffer: Sql, stamped: boolean): Promise<Batch[]> {
  const stamps = stamped
    ? sql`types::oid[] as types, modifiers, numbers, origin::oid`
    : sql`null::oid[] as types, null::integer[] as modifiers, null::smallint[] as numbers, null::oid as origin`
  const rows = await connection.rows<Omit<Batch, 'where'> & { key: (string | null)[] }>(sql`
    select rows, origin, to_json(array[shape::text, types::text, modifiers::text, numbers::text, origin::text]) as key, to_json(array(
      select json_strip_nulls(json_build_object('name', name, 'number', number, 'type', case when given_type is not null then
        coalesce((select format_type(oid, base.modifier) from pg_type where oid = base.id), '') end))
      from unnest(shape, types, modifiers, numbers) with ordinality as field (name, given_type, given_modifier, number, place),
        lateral ${baseType(sql`given_type`, sql`given_modifier`)} as base order by place)) as fields
    from (select shape, ${stamps}, count(*) as rows from ${buffer} group by 1, 2, 3, 4, 5) as batches
    order by shape, types, modifiers, numbers, origin`)
  const columns = [sql`shape`, ...(stamped ? [sql`types::oid[]`, sql`modifiers`, sql`numbers`, sql`origin::oid`] : [])]
  return rows.map(({ key, ...batch }) => {
    const conditions = columns.map((column, at) =>
      key[at] === null ? sql`${column} is null` : sql`${column} = ${literal(key[at])}`,
    )
    return { ...batch, where: rows.length > 1 ? join(conditions, ' and ') : sql`true` }
  })
}
