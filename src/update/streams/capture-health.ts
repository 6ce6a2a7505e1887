import { SluiceError } from '../../definition/sluice-error.js'
import type { Connection } from '../../postgres/connection.js'
import type { OutsideTable } from '../../postgres/outside-tables.js'
import { literal, qualified, type RelationName, sql } from '../../sql/fragment.js'
import type { Position } from './positions.js'

/** The source table, or one of its partitions or children. */
export interface CapturedTable extends RelationName {
  readonly isRoot: boolean
  /** `pg_trigger.tgenabled` of the capture's trigger: A always, O origin, D disabled. Null where it is missing or idle. */
  readonly trigger: string | null
  readonly owned: boolean
  readonly obstacle: string | null
}

export async function capturedTables(
  connection: Connection,
  source: OutsideTable,
  capture: RelationName,
): Promise<CapturedTable[]> {
  const tables = await connection.rows<CapturedTable>(sql`
    with recursive tree (oid) as (select ${source.oid}::oid union select inhrelid from pg_inherits join tree on inhparent = tree.oid)
    select nspname as schema, relname as name, c.oid = ${source.oid} as "isRoot", pg_has_role(relowner, 'usage') as owned,
      (select tgenabled from pg_trigger where tgrelid = c.oid and tgname = ${literal(capture.name)} and tgnewtable is not null) as trigger,
      case when exists (select from pg_subscription_rel where srrelid = c.oid) then 'is a target of logical replication, which fires no statement trigger'
        when relkind = 'f' then 'is a foreign table'
        when c.oid = ${source.oid} and relispartition then 'is a partition, and inserts into its parent would pass its trigger by'
        when c.oid = ${source.oid} and row_security_active(c.oid) then 'has row security, which a trigger would not respect' end as obstacle
    from tree join pg_class as c using (oid) join pg_namespace as n on n.oid = relnamespace order by 3 desc, 1, 2`)
  const blocked = tables.find(({ obstacle }) => obstacle)
  if (!blocked) return tables
  const hint = `Name a column that only grows: stream(${qualified(source).text}, cursor => 'id').`
  throw new SluiceError('STREAM_BROKEN', `inserts cannot be captured: ${qualified(blocked).text} ${blocked.obstacle}`, {
    hint,
  })
}

export function isSound({ trigger, owned }: CapturedTable, position: Position | undefined): boolean {
  return trigger === 'A' || (trigger === 'O' && !(position ? position.always : owned))
}

/** How rows could have passed the trigger by, if they could. */
export function captureFault(tables: readonly CapturedTable[], position: Position): string | undefined {
  if (position.broken) return position.broken
  const faulty = tables.find((table) => !isSound(table, position))
  if (!faulty) return undefined
  const name = qualified(faulty).text
  if (faulty.trigger !== null)
    return `the trigger on ${name} ${faulty.trigger === 'O' ? 'was disabled for a time' : 'is disabled'}`
  return faulty.isRoot
    ? `the trigger on ${name} is missing: it was dropped, or the table was replaced`
    : `the partition ${name} was attached or filled before it had a trigger`
}
