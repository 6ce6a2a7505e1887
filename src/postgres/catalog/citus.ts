import { literal, type Sql, sql, textArray, trusted } from '../../sql/fragment.js'
import type { Connection } from '../connection.js'
import type { Column } from './describe.js'

export async function hasCitus(connection: Connection): Promise<boolean> {
  return (await connection.query(sql`select from pg_extension where extname = 'citus'`)).rowCount > 0
}

/** The first of some tables that is distributed by a column of this type; one of the same name is preferred. */
export async function colocationOf(
  connection: Connection,
  tables: readonly Sql[],
  { name, type }: Column,
): Promise<Sql | undefined> {
  const [found] = await connection.rows<{ relation: string }>(sql`
    select relation from unnest(${textArray(tables.map(({ text }) => text))}) with ordinality as candidates (relation, position)
    join pg_dist_partition on logicalrelid = to_regclass(relation) and partmethod = 'h'
    join pg_attribute on attrelid = logicalrelid and attname = column_to_column_name(logicalrelid, partkey)
    where atttypid = ${literal(type)}::regtype order by attname <> ${literal(name)}, position limit 1`)
  return found && trusted(found.relation)
}

export async function isDistributed(connection: Connection, oid: number): Promise<boolean> {
  if (!(await hasCitus(connection))) return false
  return (await connection.query(sql`select from pg_dist_partition where logicalrelid = ${oid}::oid`)).rowCount > 0
}
