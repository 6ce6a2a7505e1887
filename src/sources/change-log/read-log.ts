import { type LoggedTable, logName, lostFlag, triggersFor } from '../../plan/change-log/log-objects.js'
import type { InputColumn } from '../../plan/incremental/input-table.js'
import { tableTree } from '../../postgres/catalog/relations.js'
import type { ColumnFacts, TableFacts } from '../../postgres/catalog/table-facts.js'
import type { Connection } from '../../postgres/connection.js'
import { digest } from '../../sql/fit-name.js'
import { literal, qualified, type RelationName, type Sql, sql } from '../../sql/fragment.js'

interface Member extends LoggedTable {
  readonly obstacle: string | null
  /** The end of each trigger's name, `tgenabled`, and the transaction that last altered it. */
  readonly triggers: readonly (readonly [string, string, string])[]
}

/** What the catalog holds of a table's change log. */
export interface ChangeLog {
  readonly name: RelationName
  readonly table: TableFacts
  readonly members: readonly Member[]
  /** Why the table cannot have one. */
  readonly obstacle?: string
  /** The OIDs of its objects, and the transactions that last altered them. */
  readonly objects: string
  readonly note?: Note
  /** Whether its objects are as they were made, and whether the triggers are all there and enabled. */
  readonly intact: boolean
  readonly triggered: boolean
  /** What its flag has been set to. */
  readonly lost: number | null
  /** Set where it has every change from now on. While this stays the same, it has had every one. */
  readonly mark?: string
}

/** The log's comment. */
export interface Note {
  /** Differs each time that the log starts empty. */
  readonly generation: string
  readonly columns: readonly string[]
  readonly stamp: string
}

export function inputColumn(column: ColumnFacts): InputColumn {
  const { virtual, builtIn, isEnum, equals } = column
  return { ...column, logged: virtual ? undefined : builtIn ? 'as_is' : isEnum || equals ? 'as_text' : undefined }
}

/** All that the log's function was written for. */
export function stampOf(
  { table, members }: Pick<ChangeLog, 'table' | 'members'>,
  objects: string,
  columns: readonly string[],
): string {
  const types = columns
    .map((name) => table.columns.map(inputColumn).find((column) => column.name === name))
    .map((each) => [each?.name, each?.type, each?.logged])
  return digest([objects, members.map(({ oid }) => oid), types])
}

interface Found {
  readonly members: Member[]
  readonly objects: string
  readonly home: string
  readonly comment: string | null
  readonly lost: number | null
  readonly usable: boolean
}

/** One for each table, in their order. The query takes longer to plan than to run, so it pays to ask for many at once. */
export async function readLogs(
  connection: Connection,
  privateSchema: string,
  tables: readonly TableFacts[],
): Promise<ChangeLog[]> {
  if (tables.length === 0) return []
  const wanted = tables.map((table, at) => {
    const name = logName(privateSchema, table)
    return sql`(${at}, ${table.oid}::oid, ${literal(name.name)}::name, ${literal(lostFlag(name).name)}::name)`
  })
  const found = await connection.rows<Found>(sql`
    select concat_ws(' ', log.oid, log.xmin, flag.oid, flag.xmin, f.oid, f.xmin,
        array(select xmin from pg_attribute where attrelid = log.oid and attnum > 0 order by attnum)) as objects,
      n.xmin::text as home, obj_description(log.oid, 'pg_class') as comment,
      case when has_sequence_privilege(flag.oid, 'select') then pg_sequence_last_value(flag.oid) end as lost,
      (has_sequence_privilege(flag.oid, 'select') and has_schema_privilege(proowner, n.oid, 'usage')) is true as usable,
      (select json_agg(members order by oid) from (${membersOf(sql`root`, sql`log_name`, sql`f.oid`)}) as members) as members
    from (values ${wanted}) as wanted (at, root, log_name, flag_name)
    left join pg_namespace as n on nspname = ${literal(privateSchema)}
    left join pg_class as log on log.relnamespace = n.oid and log.relname = log_name
    left join pg_class as flag on flag.relnamespace = n.oid and flag.relname = flag_name
    left join pg_proc as f on pronamespace = n.oid and proname = log_name and pronargs = 0
    order by at`)
  return tables.map((table, at) => logOf(logName(privateSchema, table), table, found[at] as Found))
}

function logOf(name: RelationName, table: TableFacts, found: Found): ChangeLog {
  const { members, objects, home, comment, lost, usable } = found
  const note = noteIn(comment)
  const intact = usable && note?.stamp === stampOf({ table, members }, objects, note?.columns ?? [])
  const triggered = members.every((member) =>
    triggersFor(member).every((event) =>
      member.triggers.some(
        ([end, enabled]) => end === event && (enabled === 'A' || (enabled === 'O' && !member.owned)),
      ),
    ),
  )
  const blocked = members.find(({ obstacle }) => obstacle)
  const obstacle = blocked && `${qualified(blocked).text} ${blocked.obstacle}`
  const whole = intact && triggered && lost === null && !obstacle
  const mark = whole
    ? digest([note?.generation, table.signature, home, members.map(({ triggers }) => triggers)]).slice(0, 32)
    : undefined
  return { name, table, members, obstacle, objects, note, intact, triggered, lost, mark }
}

function membersOf(root: Sql, log: Sql, itsFunction: Sql): Sql {
  return sql`
    with recursive ${tableTree(root)}
    select c.oid::bigint, (select nspname from pg_namespace where oid = relnamespace) as schema, relname as name, pg_has_role(relowner, 'usage') as owned,
      relkind = 'p' as "isPartitioned",
      array(select json_build_array(substr(tgname, length(${log}) + 2), tgenabled, t.xmin::text) from pg_trigger as t
        where tgrelid = c.oid and tgfoid = ${itsFunction} and (tgnewtable is not null or tgoldtable is not null or tgname like '%moves') order by tgname) as triggers,
      case when relkind not in ('r', 'p') then 'takes no trigger'
        when relnamespace = 'sluice'::regnamespace then 'is one of the records of Sluice'
        when relpersistence <> 'p' then 'is unlogged, so a crash would empty it unseen'
        when exists (select from pg_subscription_rel where srrelid = c.oid) then 'is a target of logical replication, which fires no statement trigger'
        when exists (select from pg_inherits where inhrelid = c.oid and inhparent not in (select oid from tree))
          then 'has a parent, through which writes would pass its triggers by'
        when not has_table_privilege(c.oid, 'trigger') then 'takes no trigger from this role'
        when relkind = 'p' and c.oid = ${root} and not current_setting('track_counts')::boolean then 'is partitioned, and track_counts is off' end as obstacle
    from tree join pg_class as c using (oid)`
}

function noteIn(comment: string | null): Note | undefined {
  try {
    const note = JSON.parse(comment ?? '')
    return Array.isArray(note.columns) ? note : undefined
  } catch {
    return undefined
  }
}
