import { literal, type Sql, sql } from '../../sql/fragment.js'
import type { Layout } from '../layout.js'

/** Whether a dataset's rows are spread over Citus's shards, so that no statement may need them all in one place. */
export function isSharded({ distributeBy }: Pick<Layout, 'distributeBy'>): boolean {
  return distributeBy !== undefined && distributeBy !== 'reference'
}

/** Hands an empty table to Citus. Rows move between co-located tables without leaving their node. */
export function distribute(table: Sql, { distributeBy }: Layout, colocatedWith: Sql | undefined): Sql[] {
  if (distributeBy === undefined) return []
  if (distributeBy === 'reference') return [sql`select create_reference_table(${literal(table.text)})`]
  return [
    sql`select create_distributed_table(${literal(table.text)}, ${literal(distributeBy)}, colocate_with => ${literal(colocatedWith?.text ?? 'default')})`,
  ]
}
