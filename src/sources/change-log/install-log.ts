import { randomUUID } from 'node:crypto'
import { logFunction } from '../../plan/change-log/log-function.js'
import { createLog, createTriggers, losses, lostFlag, widenLog } from '../../plan/change-log/log-objects.js'
import { closeToOthers } from '../../postgres/access/default-privileges.js'
import { ensurePrivateSchema } from '../../postgres/access/private-schema.js'
import type { Connection } from '../../postgres/connection.js'
import { type Patience, runExclusively } from '../../postgres/exclusive-lock.js'
import { join, literal, qualified, type Sql, sql } from '../../sql/fragment.js'
import { type ChangeLog, inputColumn, type Note, readLogs, stampOf } from './read-log.js'

/** Whether a log has every change of these columns from now on. */
export function serves({ mark, note }: ChangeLog, columns: readonly string[]): boolean {
  return mark !== undefined && columns.every((name) => note?.columns.includes(name))
}

/** Those of some columns that the table has, and that a log can keep. */
export function loggable({ table }: ChangeLog, names: readonly string[]): string[] {
  return table.columns.map(inputColumn).flatMap(({ name, logged }) => (logged && names.includes(name) ? name : []))
}

/**
 * In the caller's transaction: makes a log, starts it again, or adds columns to it. It first waits for the transactions
 * that write to the table, so each change is either in a later snapshot or in the log.
 */
export async function installLog(
  connection: Connection,
  log: ChangeLog,
  wanted: readonly string[],
  patience: Patience,
): Promise<void> {
  const { name, table, members, note } = log
  const had = note?.columns ?? []
  const names = loggable(log, [...had, ...wanted])
  const columns = table.columns.map(inputColumn).filter((column) => names.includes(column.name))
  const added = columns.filter((column) => !had.includes(column.name))
  // Writers that found the log full hold a lock on it, so dropping it waits for them.
  const onlyFull = log.intact && log.triggered && log.lost === losses.overflow && added.length === 0
  const holdWriters: Sql[] = onlyFull
    ? []
    : log.triggered && members.every(({ owned }) => owned)
      ? [sql`lock table ${qualified(table)} in share row exclusive mode`]
      : members.flatMap((member) => createTriggers(name, member))
  await ensurePrivateSchema(connection, name.schema)
  const statements = [
    logFunction(name, members, columns),
    ...holdWriters,
    ...(log.mark ? [widenLog(name, added)] : createLog(name, columns)),
  ]
  await runExclusively(connection, join(statements, ';\n'), patience)
  await closeToOthers(connection, [name, lostFlag(name)], [name])
  const [{ objects }] = (await readLogs(connection, name.schema, [table])) as [ChangeLog]
  const written: Note = {
    generation: (log.mark && note?.generation) || randomUUID(),
    columns: names,
    stamp: stampOf(log, objects, names),
  }
  await connection.query(sql`comment on table ${qualified(name)} is ${literal(JSON.stringify(written))}`)
}
