import { idleFunction } from '../../plan/capture/capture-function.js'
import { captureName, flagsOf } from '../../plan/capture/capture-objects.js'
import { tableTree } from '../../postgres/catalog/relations.js'
import type { Connection } from '../../postgres/connection.js'
import { runExclusively } from '../../postgres/exclusive-lock.js'
import { ident, join, literal, qualified, type RelationName, type Sql, sql } from '../../sql/fragment.js'
import { breakPositions, readCapturePositions } from '../../state/positions.js'
import { type CapturedSource, suffixOf } from './captured-source.js'

interface Trigger extends RelationName {
  readonly trigger: string
  readonly owned: boolean
}

/** The names of the captures in a pipeline's private schema, also of one whose buffer is gone. */
export async function listCaptures(connection: Connection, schema: string): Promise<string[]> {
  const rows = await connection.rows<{ name: string }>(sql`
    select distinct replace(relname, '_sluice_missed', 'sluice_capture') as name
    from pg_class as c join pg_namespace as n on n.oid = relnamespace
    where nspname = ${literal(schema)} and relkind in ('r', 'S') and relname ~ '^(sluice_capture|_sluice_missed)_[0-9a-f]{12}_[0-9a-f]{8}$'`)
  return rows.map(({ name }) => name)
}

/**
 * In the caller's transaction. Only a table's owner may drop its triggers; on another's table they are made to do
 * nothing, and the statements that the owner should run are returned.
 */
export async function removeCapture(
  connection: Connection,
  capture: RelationName,
  patienceMs: number,
): Promise<string[]> {
  const name = qualified(capture)
  const triggers = await triggersOf(connection, capture)
  const left = triggers.filter(({ owned }) => !owned)
  // The sources are locked first, so that no writer is in the old function when its buffer goes.
  const statements = [
    ...triggers.filter(({ owned }) => owned).map(dropTrigger),
    ...left.map(
      (each) =>
        sql`create or replace trigger ${ident(each.trigger)} after insert on ${qualified(each)} execute function ${name}()`,
    ),
    sql`drop table if exists ${name}`,
    sql`drop sequence if exists ${flagsOf(capture).map(qualified)}`,
    left.length > 0 ? idleFunction(capture) : sql`drop function if exists ${name}()`,
  ]
  await runExclusively(connection, join(statements, ';\n'), { totalMs: patienceMs, usualMs: patienceMs })
  return left.map((each) => dropTrigger(each).text)
}

/** Removes a capture that has left the definition, and tells the flows that may come back. Gives the warning. */
export async function retireCapture(
  connection: Connection,
  pipeline: string,
  capture: RelationName,
  patienceMs: number,
): Promise<string> {
  const left = await removeCapture(connection, capture, patienceMs)
  const reason = 'the trigger is missing, since Sluice removed it while the flow was out of the definition'
  for (const { dataset, ...stored } of await readCapturePositions(connection, pipeline)) {
    if (captureName(capture.schema, dataset, suffixOf(stored)).name === capture.name)
      await connection.query(breakPositions(pipeline, dataset, stored.source, reason))
  }
  const discarded = 'Any unread rows in its buffer are discarded'
  return left.length > 0
    ? `a trigger is no longer needed, and does nothing now. ${discarded}. The table's owner can run: ${left.join('; ')}`
    : `removed the trigger ${capture.name}, which no dataset needs any more. ${discarded}`
}

/** What drops the triggers that have stayed on a detached partition or a replaced table, as far as this role may. */
export async function dropStrayTriggers(connection: Connection, { capture, table }: CapturedSource): Promise<Sql[]> {
  const strays = await triggersOf(
    connection,
    capture,
    sql`c.oid not in (with recursive ${tableTree(table.oid)} select oid from tree)`,
  )
  return strays.filter(({ owned }) => owned).map(dropTrigger)
}

function triggersOf(connection: Connection, { schema, name }: RelationName, where = sql`true`): Promise<Trigger[]> {
  return connection.rows(sql`
    select n.nspname as schema, relname as name, tgname as trigger, pg_has_role(relowner, 'usage') as owned
    from pg_trigger join pg_class as c on c.oid = tgrelid join pg_namespace as n on n.oid = relnamespace
    join pg_proc as f on f.oid = tgfoid join pg_namespace as home on home.oid = pronamespace
    where (home.nspname = ${literal(schema)} and proname = ${literal(name)} or tgname = ${literal(name)})
      and (n.nspname, relname) <> (${literal(schema)}, ${literal(name)}) and ${where}
    order by 1, 2, 3`)
}

function dropTrigger(trigger: Trigger): Sql {
  return sql`drop trigger ${ident(trigger.trigger)} on ${qualified(trigger)}`
}
