// While a table is another's partition, the rows that come through that parent pass its trigger by. ATTACH and DETACH
// leave no note, but each writes the table's rows in the catalog anew.
import type { Connection } from '../../postgres/connection.js'
import { literal, type Sql, sql } from '../../sql/fragment.js'
import type { TableRecord } from '../../state/position.js'
import type { SourceColumn } from './buffer/source-columns.js'
import type { CapturedTable, CaptureState } from './read-capture.js'

/** The tables whose rows may have come through another parent since the `record` was made. */
export function reattachedTables(
  { tables }: CaptureState,
  columns: readonly SourceColumn[],
  record: TableRecord | undefined,
): CapturedTable[] {
  const links = new Map(record?.links)
  const rootMoved = wasAttached(columns, record)
  const moved = (table: CapturedTable): boolean =>
    table.isRoot
      ? rootMoved
      : (links.get(table.oid) ?? table.link) !== table.link ||
        tables.some((parent) => table.parents.includes(parent.oid) && moved(parent))
  return tables.filter((table) => table.file !== 0 && moved(table))
}

/** Nothing else alters every column, and leaves some just as they were. */
function wasAttached(columns: readonly SourceColumn[], record: TableRecord | undefined): boolean {
  const kept = (record?.versions ?? []).flatMap(([number, version, settings]) =>
    columns
      .filter((column) => column.number === number)
      .map((column) => ({ altered: column.version !== version, same: column.settings === settings })),
  )
  return kept.every(({ altered }) => altered) && kept.some(({ same }) => same)
}

export async function currentSnapshot(connection: Connection): Promise<string | undefined> {
  const [found] = await connection.rows<{ snapshot: string }>(sql`select pg_current_snapshot()::text as snapshot`)
  return found?.snapshot
}

/** Whether a row was inserted or updated after a snapshot was taken. */
export function writtenAfter(snapshot: string): Sql {
  const then = sql`${literal(snapshot)}::pg_snapshot`
  return sql`(age(xmin) <= age(pg_snapshot_xmax(${then})::xid) or xmin = any (array(select pg_snapshot_xip(${then})::xid)))`
}
