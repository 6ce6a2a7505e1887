// Rows are written to the partitions of a quarantine table, and not through it. Routing them makes an insert a quarter
// slower, and would pass by a user's statement trigger on the dataset. Citus takes no triggers, and routes on its workers.
import { ident, join, nothing, qualified, type Sql, sql } from '../../sql/fragment.js'
import { type Layout, outermostTable, storedColumns, tableOf } from '../layout.js'
import type { Existing } from '../plan-input.js'
import { isQuarantined } from '../shape/create-table.js'

/** Inserts those rows of `source` that meet all the conditions. */
export function insertRows(layout: Layout, source: Sql, conditions: readonly Sql[] = []): Sql[] {
  const columns = storedColumns(layout).map(({ name }) => ident(name))
  const insert = (table: Sql, all: readonly Sql[]): Sql =>
    sql`insert into ${table} (${columns})
select ${columns} from ${source}${all.length > 0 ? sql` where ${join(all, ' and ')}` : nothing}`
  if (!layout.quarantine || layout.distributeBy) return [insert(outermostTable(layout), conditions)]
  return [
    insert(tableOf(layout), [...conditions, sql`not ${isQuarantined}`]),
    insert(tableOf(layout, 'quarantined'), [...conditions, isQuarantined]),
  ]
}

/** Not TRUNCATE, which holds readers and shows an empty table to older snapshots. ONLY spares a user's child tables. */
export function deleteAll({ relations: { all, valid, quarantined }, layout }: Existing): Sql[] {
  if (layout.distributeBy) return [sql`delete from ${qualified(all ?? valid)}`]
  return [valid, ...(quarantined ? [quarantined] : [])].map(
    (table) => sql`delete from ${table.kind === 'p' ? nothing : sql`only `}${qualified(table)}`,
  )
}
