import { type Layout, outermostRelation } from '../plan/layout.js'
import { namesTable } from '../postgres/catalog/relations.js'
import type { Connection } from '../postgres/connection.js'
import { qualified, type RelationName, type Sql, sql } from '../sql/fragment.js'

export const vacuumAboveRows = 2000

export function vacuum(table: Sql): Sql {
  return sql`vacuum (skip_locked, truncate false) ${table}`
}

/**
 * A refresh in place leaves the old rows behind. Mostly autovacuum has cleared them by the next one; where it has not,
 * that is done here, so that the table does not grow with each refresh.
 */
export async function makeRoom(connection: Connection, layouts: readonly Layout[]): Promise<void> {
  const tables = layouts.filter(({ kind }) => kind === 'materialized_view').map(outermostRelation)
  if (tables.length === 0) return
  const cluttered = await connection.rows<RelationName>(sql`
    select wanted.schema, wanted.name from ${namesTable(tables)}
    join pg_namespace as n on n.nspname = wanted.schema
    join pg_class as c on c.relnamespace = n.oid and c.relname = wanted.name,
    lateral (
      select sum(pg_stat_get_dead_tuples(part)) as dead, sum(pg_stat_get_live_tuples(part)) as live
      from (select c.oid union all select inhrelid from pg_inherits where inhparent = c.oid) as parts (part)
    ) as counts
    where dead > greatest(${vacuumAboveRows}, live / 5) and pg_has_role(relowner, 'usage')`)
  for (const table of cluttered) await connection.query(vacuum(qualified(table)))
}
