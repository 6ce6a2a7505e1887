import { type Sql, sql } from '../sql/fragment.js'
import type { Connection } from './connection.js'

export interface Column {
  readonly name: string
  /** As `format_type` prints it. */
  readonly type: string
}

const typeNames = new WeakMap<Connection, Map<string, string>>()

export const describePrefix = 'select * from ('

/** The columns that a query gives, without running it. */
export async function describe(connection: Connection, query: Sql): Promise<Column[]> {
  const { fields } = await connection.query(sql`select * from (${query}) as described limit 0`)
  const known = typeNames.get(connection) ?? new Map<string, string>()
  typeNames.set(connection, known)
  const keyOf = ({ dataTypeID, dataTypeModifier }: (typeof fields)[number]): string =>
    `${dataTypeID} ${dataTypeModifier}`
  const unknown = fields.filter((field) => !known.has(keyOf(field)))
  if (unknown.length > 0) {
    const rows = await connection.rows<{ key: string; type: string }>(sql`
      select distinct id || ' ' || modifier as key, format_type(id::oid, modifier) as type
      from (values ${unknown.map((field) => sql`(${field.dataTypeID >>> 0}, ${field.dataTypeModifier})`)}) as types (id, modifier)`)
    for (const { key, type } of rows) known.set(key, type)
  }
  return fields.map((field) => ({ name: field.name, type: known.get(keyOf(field)) ?? 'text' }))
}
