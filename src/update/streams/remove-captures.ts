import { triggerFunction } from '../../plan/capture.js'
import type { Connection } from '../../postgres/connection.js'
import { ident, join, literal, qualified, type RelationName, sql } from '../../sql/fragment.js'
import { runExclusively } from '../exclusive-lock.js'

/** The names of the captures in a pipeline's private schema. */
export async function listCaptures(connection: Connection, schema: string): Promise<string[]> {
  const rows = await connection.rows<{ name: string }>(sql`
    select relname as name from pg_class as c join pg_namespace as n on n.oid = relnamespace
    where nspname = ${literal(schema)} and relkind = 'r' and relname ~ '^sluice_capture_[0-9a-f]{12}_[0-9a-f]{8}$'`)
  return rows.map(({ name }) => name)
}

/**
 * In the caller's transaction. Only a table's owner may drop its trigger; on another's table it is made to do nothing,
 * and the statements that the owner should run are returned.
 */
export async function removeCapture(
  connection: Connection,
  capture: RelationName,
  patienceMs: number,
): Promise<string[]> {
  const name = qualified(capture)
  const tables = await connection.rows<RelationName & { owned: boolean }>(sql`
    select nspname as schema, relname as name, pg_has_role(relowner, 'usage') as owned
    from pg_trigger join pg_class as c on c.oid = tgrelid join pg_namespace as n on n.oid = relnamespace where tgname = ${literal(capture.name)}`)
  const drops = (owned: boolean): ReturnType<typeof sql>[] =>
    tables
      .filter((table) => table.owned === owned)
      .map((table) => sql`drop trigger ${ident(capture.name)} on ${qualified(table)}`)
  const left = drops(false)
  const ending =
    left.length > 0 ? triggerFunction(capture, sql`begin return null; end`) : sql`drop function if exists ${name}()`
  // The sources are locked first, so that no writer is in the old function when its buffer goes.
  const waits = tables
    .filter(({ owned }) => !owned)
    .map(
      (table) =>
        sql`create or replace trigger ${ident(capture.name)} after insert on ${qualified(table)} execute function ${name}()`,
    )
  await runExclusively(connection, join([...drops(true), ...waits, ending, sql`drop table ${name}`], ';\n'), {
    totalMs: patienceMs,
    usualMs: patienceMs,
  })
  return left.map(({ text }) => text)
}
