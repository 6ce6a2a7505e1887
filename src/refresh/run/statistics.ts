import { type Outcome, totalOf } from '../../events/outcome.js'
import { type Layout, tableOf, updateIdColumn } from '../../plan/layout.js'
import { ident, type RelationName, type Sql, sql } from '../../sql/fragment.js'

const fewRows = 1000

/**
 * Autovacuum cannot see uncommitted rows, so a dataset that follows in this update would be planned blind. After an
 * append, all that has changed much is how many rows its streams will find.
 */
export function analyzeAfter(layout: Layout, tables: RelationName, appended: boolean, outcome: Outcome): Sql[] {
  const { outputRows = 0, quarantinedRows = 0 } = totalOf(outcome) ?? {}
  const written = [
    ...(outputRows > fewRows ? [tableOf(tables)] : []),
    ...(quarantinedRows > fewRows ? [tableOf(tables, 'quarantined')] : []),
  ]
  if (layout.kind === 'view' || written.length === 0 || (appended && layout.kind !== 'streaming_table')) return []
  if (!appended) return [sql`analyze (skip_locked) ${written}`]
  return [
    sql`set local default_statistics_target = 10`,
    sql`analyze (skip_locked) ${written.map((table) => sql`${table} (${ident(updateIdColumn.name)})`)}`,
    sql`set local default_statistics_target to default`,
  ]
}
