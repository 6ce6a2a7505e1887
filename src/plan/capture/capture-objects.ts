import { digest } from '../../sql/fit-name.js'
import { ident, literal, qualified, type RelationName, type Sql, sql } from '../../sql/fragment.js'

/** The buffer table and its trigger function share this name, and so do the triggers that fill the buffer. */
export function captureName(privateSchema: string, dataset: string, suffix: string): RelationName {
  return { schema: privateSchema, name: `${capturePrefix(privateSchema, dataset)}${suffix}` }
}

export function capturePrefix(privateSchema: string, dataset: string): string {
  return `sluice_capture_${digest([privateSchema, dataset]).slice(0, 12)}_`
}

/** `salt` gives another suffix, where a table that had this name before holds the first. */
export function captureSuffix({ schema, name }: RelationName, salt = 0): string {
  return digest([schema, name, ...(salt > 0 ? [salt] : [])]).slice(0, 8)
}

/**
 * A capture's other objects. `missed` and `changed` are sequences that serve as flags: setting one takes no lock that
 * writers share, and outlasts the rollback of the error that it reports.
 */
export function capturePart(capture: RelationName, part: 'missed' | 'changed' | 'watch' | 'moves'): RelationName {
  return { ...capture, name: capture.name.replace('sluice_capture', `_sluice_${part}`) }
}

/** Beside each row's text: its columns' names, types, type modifiers and numbers, and the table that it went into. */
export const bufferColumns = {
  shape: sql`text[]`,
  fields: sql`text`,
  types: sql`regtype[]`,
  modifiers: sql`integer[]`,
  numbers: sql`smallint[]`,
  origin: sql`regclass`,
}

/** Makes what is missing of the buffer and the flags, and clears them of an earlier failure. The rows stay. */
export function createBuffer(capture: RelationName): Sql[] {
  const buffer = qualified(capture)
  const added = Object.entries(bufferColumns).map(([name, type]) => sql`add if not exists ${ident(name)} ${type}`)
  return [
    sql`create table if not exists ${buffer} ()`,
    sql`alter table ${buffer} ${added}, replica identity full`,
    sql`create or replace trigger ${ident(capturePart(capture, 'watch').name)} before truncate on ${buffer} execute function ${buffer}('buffer')`,
    ...flagsOf(capture).map((flag) => sql`create sequence if not exists ${qualified(flag)}`),
    sql`alter sequence ${qualified(capturePart(capture, 'missed'))} restart`,
  ]
}

export function flagsOf(capture: RelationName): RelationName[] {
  return [capturePart(capture, 'missed'), capturePart(capture, 'changed')]
}

/** Notices the statements that a stream does not carry over. `keys` are the partition keys of a partitioned table. */
export function createWatch(capture: RelationName, table: RelationName, keys: readonly string[]): Sql[] {
  const trigger = (part: 'watch' | 'moves', events: Sql): Sql =>
    sql`create or replace trigger ${ident(capturePart(capture, part).name)} before ${events} on ${qualified(table)}
execute function ${qualified(capture)}(${literal(part)})`
  return [
    trigger('watch', sql`update or delete or truncate`),
    ...(keys.length > 0 ? [trigger('moves', sql`insert or update of ${keys.map(ident)}`)] : []),
  ]
}

/**
 * The condition always holds. It makes the trigger depend on its flag, which then cannot be dropped alone, and can be
 * found under any name. ALWAYS makes the trigger fire under session_replication_role too.
 */
export function createTrigger(capture: RelationName, table: RelationName, owned: boolean): Sql[] {
  return [
    sql`create or replace trigger ${ident(capture.name)} after insert on ${qualified(table)}
referencing new table as inserted for each statement
when (${literal(qualified(capturePart(capture, 'missed')).text)}::regclass is not null) execute function ${qualified(capture)}()`,
    ...(owned ? [sql`alter table ${qualified(table)} enable always trigger ${ident(capture.name)}`] : []),
  ]
}
