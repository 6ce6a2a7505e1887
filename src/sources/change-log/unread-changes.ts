import { isRead, type LogPosition } from '../../plan/change-log/log-objects.js'
import { type Changes, signColumn } from '../../plan/incremental/input-table.js'
import { isQuarantined } from '../../plan/shape/create-table.js'
import type { TableFacts } from '../../postgres/catalog/table-facts.js'
import type { Connection } from '../../postgres/connection.js'
import type { Sql } from '../../sql/fragment.js'
import { ident, nothing, qualified, sql } from '../../sql/fragment.js'
import type { ChangeLog } from './read-log.js'

/** A whole refresh breaks even when about this share of the rows has changed. */
const largeShare = 0.1
const fewRows = 50

/** The rows of a log that are about `table`, and that a reader at `position` has not had. */
export function changesOf(
  { name, note }: Pick<ChangeLog, 'name' | 'note'>,
  { whole }: TableFacts,
  position: LogPosition,
): Changes {
  const part = whole ? sql` and ${whole.quarantined ? nothing : sql`not `}${isQuarantined}` : nothing
  return { log: qualified(name), unread: sql`not ${isRead(position)}${part}`, columns: note?.columns ?? [] }
}

/** About how many rows have changed, whether that is too many, and whether some changes were not logged. */
export async function measureChanges(
  connection: Connection,
  log: ChangeLog,
  table: TableFacts,
  position: LogPosition,
): Promise<{ rows: number; large: boolean; unlogged?: boolean }> {
  const { log: from, unread, columns } = changesOf(log, table, position)
  const signed = (sign: number): Sql => sql`count(*) filter (where ${signColumn} = ${sign} and ${unread})`
  const [found] = await connection.rows<{ rows: number; unlogged: boolean }>(sql`
    select greatest(${signed(1)}, ${signed(-1)}) as rows, bool_or(${signColumn} = 0) is true as unlogged from ${from} where not ${isRead(position)}`)
  const { rows = 0, unlogged = false } = found ?? {}
  // The estimate of a table's size may be old, so it is believed only where it leaves no doubt.
  const isLarge = async (changed: number): Promise<boolean> =>
    changed > fewRows &&
    changed > (table.rows * largeShare) / 2 &&
    (await connection.query(sql`select from ${qualified(table)} offset ${Math.ceil(changed / largeShare)} limit 1`))
      .rowCount === 0
  if (unlogged || !(await isLarge(rows))) return { rows, large: false, unlogged }
  if (table.key.length === 0 || table.key.some((name) => !columns.includes(name))) return { rows, large: true }
  // A few rows may each have changed many times.
  const [keys] = await connection.rows<{ rows: number }>(sql`
    select count(*) as rows from (select distinct ${table.key.map(ident)} from ${from} where ${unread}) as keys`)
  return { rows: Math.min(rows, keys?.rows ?? rows), large: await isLarge(keys?.rows ?? rows) }
}

export async function hasUnread(
  connection: Connection,
  { name }: Pick<ChangeLog, 'name'>,
  position: LogPosition,
): Promise<boolean> {
  return (
    (await connection.query(sql`select from ${qualified(name)} where not ${isRead(position)} limit 1`)).rowCount > 0
  )
}

/** Where a reader stands that has had all that this transaction sees. */
export async function positionNow(connection: Connection): Promise<LogPosition> {
  const [position] = await connection.rows<LogPosition>(
    sql`select pg_current_snapshot()::text as snapshot, pg_current_xact_id()::text as transaction`,
  )
  return position as LogPosition
}
