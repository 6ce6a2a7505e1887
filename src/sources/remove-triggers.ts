import { tableTree } from '../postgres/catalog/relations.js'
import type { Connection } from '../postgres/connection.js'
import { runExclusively } from '../postgres/exclusive-lock.js'
import type { RelationName, Sql } from '../sql/fragment.js'
import { ident, join, literal, qualified, sql } from '../sql/fragment.js'

interface Trigger extends RelationName {
  readonly trigger: string
  readonly owned: boolean
}

/**
 * In the caller's transaction: removes a table that triggers fill, with its function of the same name.
 * Only a table's owner may drop its triggers; on another's table they are made to do
 * nothing, and the statements that the owner should run are returned.
 */
export async function removeTriggers(
  connection: Connection,
  buffer: RelationName,
  flags: readonly RelationName[],
  idle: Sql,
  patienceMs: number,
): Promise<string[]> {
  const name = qualified(buffer)
  const triggers = await triggersOf(connection, buffer)
  const left = triggers.filter(({ owned }) => !owned)
  // The sources are locked first, so that no writer is in the old function when its buffer goes.
  const statements = [
    ...triggers.filter(({ owned }) => owned).map(dropTrigger),
    ...left.map(
      (each) =>
        sql`create or replace trigger ${ident(each.trigger)} after insert on ${qualified(each)} execute function ${name}()`,
    ),
    sql`drop table if exists ${name}`,
    sql`drop sequence if exists ${flags.map(qualified)}`,
    left.length > 0 ? idle : sql`drop function if exists ${name}()`,
  ]
  await runExclusively(connection, join(statements, ';\n'), { totalMs: patienceMs, usualMs: patienceMs })
  return left.map((each) => dropTrigger(each).text)
}

/** What drops the triggers that have stayed on a detached partition or a replaced table, as far as this role may. */
export async function dropStrayTriggers(connection: Connection, buffer: RelationName, source: number): Promise<Sql[]> {
  const strays = await triggersOf(
    connection,
    buffer,
    sql`c.oid not in (with recursive ${tableTree(source)} select oid from tree)`,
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
