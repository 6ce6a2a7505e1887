import { digest } from '../sql/fit-name.js'
import { ident, literal, qualified, type RelationName, type Sql, sql } from '../sql/fragment.js'

/** The buffer table and its trigger function share this name, and so do the triggers. */
export function captureName(privateSchema: string, dataset: string, source: RelationName): RelationName {
  return {
    schema: privateSchema,
    name: `${capturePrefix(privateSchema, dataset)}${digest([source.schema, source.name]).slice(0, 8)}`,
  }
}

export function capturePrefix(privateSchema: string, dataset: string): string {
  return `sluice_capture_${digest([privateSchema, dataset]).slice(0, 12)}_`
}

/**
 * Each inserted row is kept as its text, beside the names of its columns. That is exact for every type, and the
 * function names no column, so writers keep working whatever happens to the table. It runs as its owner, so that they
 * need no privilege, and with fixed settings, so that their own do not change the text.
 */
export function createCapture(capture: RelationName): Sql[] {
  const name = qualified(capture)
  const body = sql`begin
  insert into ${name} (shape, fields)
  select (select array_agg(key) from json_object_keys((select row_to_json(first.*) from inserted as first limit 1)) as key), (new_row.*)::text
  from inserted as new_row;
  return null;
end`
  return [
    sql`create table if not exists ${name} (shape text[] not null, fields text not null)`,
    sql`alter table ${name} replica identity full`,
    triggerFunction(capture, body),
    sql`revoke all on function ${name}() from public`,
  ]
}

export function triggerFunction(capture: RelationName, body: Sql): Sql {
  return sql`create or replace function ${qualified(capture)}() returns trigger language plpgsql security definer
set search_path = pg_catalog, pg_temp set datestyle = 'ISO' set intervalstyle = 'postgres' set extra_float_digits = 1
as ${literal(body.text)}`
}

/**
 * ALWAYS makes it fire under session_replication_role too. And since a plain ENABLE TRIGGER takes ALWAYS away, a
 * trigger that was switched off for a bulk load and on again can be told from one that never was.
 */
export function createTrigger(capture: RelationName, table: RelationName, owned: boolean): Sql[] {
  return [
    sql`create or replace trigger ${ident(capture.name)} after insert on ${qualified(table)}
referencing new table as inserted for each statement execute function ${qualified(capture)}()`,
    ...(owned ? [sql`alter table ${qualified(table)} enable always trigger ${ident(capture.name)}`] : []),
  ]
}
