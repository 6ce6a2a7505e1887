import { ident, literal, type Sql, sql } from '../sql/fragment.js'
import type { Connection } from './connection.js'

/** The statements that make a pipeline's private schema, if it is not there. */
export async function privateSchemaStatements(connection: Connection, schema: string): Promise<Sql[]> {
  const { rowCount } = await connection.query(sql`select from pg_namespace where nspname = ${literal(schema)}`)
  return rowCount > 0 ? [] : [sql`create schema ${ident(schema)}`]
}
