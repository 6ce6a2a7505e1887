import { ident, literal, qualified, type RelationName, sql } from '../sql/fragment.js'
import type { TableTarget } from '../sql/references.js'
import type { Connection } from './connection.js'

/** A relation that a pipeline reads and does not own, as the server's search path finds it. */
export interface OutsideTable extends RelationName {
  readonly oid: number
  readonly kind: string
  readonly lockable: boolean
}

export function writtenName({ schema, name }: Pick<TableTarget, 'schema' | 'name'>): string {
  return (schema === undefined ? ident(name) : qualified({ schema, name })).text
}

/** By `writtenName`. A name that finds nothing is left out. */
export async function findOutsideTables(
  connection: Connection,
  targets: readonly Pick<TableTarget, 'schema' | 'name'>[],
): Promise<Map<string, OutsideTable>> {
  if (targets.length === 0) return new Map()
  const rows = await connection.rows<OutsideTable & { written: string }>(sql`
    select written, c.oid, nspname as schema, relname as name, relkind as kind,
      relkind in ('r', 'p', 'v') and has_table_privilege(c.oid, 'select') as lockable
    from (values ${[...new Set(targets.map(writtenName))].map((name) => sql`(${literal(name)})`)}) as wanted (written)
    join pg_class as c on c.oid = to_regclass(written)
    join pg_namespace as n on n.oid = c.relnamespace`)
  return new Map(rows.map(({ written, ...table }) => [written, table]))
}
