import type { Connection } from '../postgres/connection.js'
import { type Sql, sql } from '../sql/fragment.js'

const lockClass = 0x736c7569
const keyOf = (updateId: number): number => updateId % 2 ** 31

/** Labels a transaction as an update's, in a way that shows in pg_locks and that works through a pooler. */
export function markAs(updateId: number): Sql {
  return sql`select pg_advisory_xact_lock_shared(${lockClass}, ${keyOf(updateId)})`
}

/**
 * Ends the transactions that an update has left open. Where its connection went silent the server cannot know that the
 * client has gone, and would keep their locks for ever. Call outside a transaction.
 */
export async function endStrays(connection: Connection, updateId: number): Promise<void> {
  await connection.query(sql`
    set local role none;
    select pg_terminate_backend(pid, 5000) from (
      select distinct pid from pg_locks join pg_stat_activity using (pid)
      where locktype = 'advisory' and classid = ${lockClass} and objid = ${keyOf(updateId)} and objsubid = 2
        and datname = current_database() and usename = session_user and pid <> pg_backend_pid()
    ) as strays`)
}
