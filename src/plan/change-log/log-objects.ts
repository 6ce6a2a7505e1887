import { digest } from '../../sql/fit-name.js'
import { ident, literal, qualified, type RelationName, type Sql, sql, trusted } from '../../sql/fragment.js'
import { type InputColumn, signColumn } from '../incremental/input-table.js'

export const logPrefix = 'sluice_changes_'

/** A pipeline has one log for each table. Its function has the same name, and the triggers' names start with it. */
export function logName(privateSchema: string, { schema, name }: RelationName): RelationName {
  return { schema: privateSchema, name: `${logPrefix}${digest([privateSchema, schema, name]).slice(0, 16)}` }
}

/** A sequence that is set where a change could not be logged. That outlasts the rollback of the error behind it. */
export function lostFlag(log: RelationName): RelationName {
  return { ...log, name: `_${log.name}_lost` }
}

export const losses = { error: 1, overflow: 2 } as const

/** The transaction that made the change. */
export const writerColumn = sql`_sluice_writer`

/** How far a reader has come: all that its transaction saw, and what that wrote itself. */
export interface LogPosition {
  readonly snapshot: string
  readonly transaction: string
}

export function isRead({ snapshot, transaction }: LogPosition): Sql {
  return sql`(${writerColumn} = ${literal(transaction)}::xid8 or pg_visible_in_snapshot(${writerColumn}, ${literal(snapshot)}::pg_snapshot))`
}

/** A user's type is kept as text, so that the log does not stand in the way of its being dropped. */
function definitionOf({ name, type, logged }: InputColumn): Sql {
  return sql`${ident(name)} ${trusted(logged === 'as_text' ? 'text' : type)}`
}

export function createLog(log: RelationName, columns: readonly InputColumn[]): Sql[] {
  const [table, flag] = [qualified(log), qualified(lostFlag(log))]
  const own = [sql`${signColumn} smallint not null`, sql`${writerColumn} xid8 not null default pg_current_xact_id()`]
  return [
    sql`drop table if exists ${table}`,
    sql`drop sequence if exists ${flag}`,
    sql`create table ${table} (${[...own, ...columns.map(definitionOf)]})`,
    sql`alter table ${table} replica identity full`,
    sql`create sequence ${flag}`,
  ]
}

export function widenLog(log: RelationName, added: readonly InputColumn[]): Sql {
  return sql`alter table ${qualified(log)} ${added.map((column) => sql`add ${definitionOf(column)}`)}`
}

/** A table whose statements are logged: the one that is read, or one of its partitions or children. */
export interface LoggedTable extends RelationName {
  readonly oid: number
  readonly owned: boolean
  readonly isPartitioned: boolean
}

export function triggersFor({ isPartitioned }: LoggedTable): string[] {
  return ['insert', 'update', 'delete', ...(isPartitioned ? ['moves'] : [])]
}

/** TRUNCATE needs none, since it gives the table a new file. ALWAYS makes them fire under session_replication_role too. */
export function createTriggers(log: RelationName, table: LoggedTable): Sql[] {
  const events: Record<string, Sql> = {
    insert: sql`after insert on ${qualified(table)} referencing new table as came`,
    update: sql`after update on ${qualified(table)} referencing old table as went new table as came`,
    delete: sql`after delete on ${qualified(table)} referencing old table as went`,
    // Of any column: a row trigger can set the key, and only a statement's first UPDATE is asked which columns it sets.
    moves: sql`before update on ${qualified(table)}`,
  }
  const named = triggersFor(table).map((event) => [ident(`${log.name}_${event}`), events[event] as Sql] as const)
  return [
    ...named.map(
      ([name, event]) =>
        sql`create or replace trigger ${name} ${event}\nfor each statement execute function ${qualified(log)}()`,
    ),
    ...(table.owned
      ? [sql`alter table ${qualified(table)} ${named.map(([name]) => sql`enable always trigger ${name}`)}`]
      : []),
  ]
}
