import { privateSchemaOf } from '../../graph/build-graph.js'
import { idleLogFunction } from '../../plan/change-log/log-function.js'
import { isRead, type LogPosition, logName, logPrefix, lostFlag } from '../../plan/change-log/log-objects.js'
import { keptPrefix } from '../../plan/incremental/plan-tracked.js'
import type { Connection } from '../../postgres/connection.js'
import { runExclusively } from '../../postgres/exclusive-lock.js'
import { join, literal, qualified, type RelationName, sql } from '../../sql/fragment.js'
import { readStates } from '../../state/dataset-state.js'
import { removeTriggers } from '../remove-triggers.js'

export interface NeededLog {
  readonly name: RelationName
  readonly table: RelationName
  /** Those of its readers that can go on from it. */
  readonly positions: readonly LogPosition[]
}

/** The change logs and the private tables of a pipeline that none of its datasets needs, and the logs that some do. */
export async function findUnneeded(
  connection: Connection,
  pipeline: string,
): Promise<{ logs: RelationName[]; kept: RelationName[]; needed: NeededLog[] }> {
  const schema = privateSchemaOf(pipeline)
  const { logs, kept } = await listPrivate(connection, schema)
  const states = logs.length + kept.length > 0 ? [...(await readStates(connection, pipeline)).values()] : []
  const trackings = states.flatMap(({ tracking }) => tracking ?? [])
  const needed = logs.flatMap((name) => {
    const isFor = (table: RelationName): boolean => logName(schema, table).name === name.name
    const readers = trackings.filter(({ needs }) => needs.some(isFor))
    const table = readers[0]?.needs.find(isFor)
    return table ? { name, table, positions: readers.flatMap(({ basis }) => basis?.position ?? []) } : []
  })
  return {
    needed,
    logs: logs.filter((log) => !needed.some(({ name }) => name === log)),
    kept: kept.filter(({ name }) => !trackings.some((tracking) => tracking.kept.includes(name))),
  }
}

/** In the caller's transaction. */
export async function dropKept(
  connection: Connection,
  tables: readonly RelationName[],
  patienceMs: number,
): Promise<void> {
  if (tables.length > 0)
    await runExclusively(connection, sql`drop table ${tables.map(qualified)}`, {
      totalMs: patienceMs,
      usualMs: patienceMs,
    })
}

/** Also a log whose table is gone. */
async function listPrivate(
  connection: Connection,
  schema: string,
): Promise<{ logs: RelationName[]; kept: RelationName[] }> {
  const rows = await connection.rows<{ name: string }>(sql`
    select distinct regexp_replace(relname, '^_(.*)_lost$', '\\1') as name from pg_class as c join pg_namespace as n on n.oid = relnamespace
    where nspname = ${literal(schema)} and relkind in ('r', 'S') and relname ~ ${literal(`^(_?${logPrefix}[0-9a-f]{16}(_lost)?$|${keptPrefix})`)} order by 1`)
  const named = (prefix: string): RelationName[] =>
    rows.filter(({ name }) => name.startsWith(prefix)).map(({ name }) => ({ schema, name }))
  return { logs: named(logPrefix), kept: named(keptPrefix) }
}

/** In the caller's transaction. Gives the statements that only the owner of the logged table can run. */
export function removeLog(connection: Connection, log: RelationName, patienceMs: number): Promise<string[]> {
  return removeTriggers(connection, log, [lostFlag(log)], idleLogFunction(log), patienceMs)
}

/** Deletes what all of a log's readers have had, and gives the number of rows. */
export async function pruneLog(connection: Connection, { name: log, positions }: NeededLog): Promise<number> {
  const distinct = new Map(positions.map((position) => [position.transaction, isRead(position)]))
  return (
    await connection.query(sql`delete from ${qualified(log)} where ${join([sql`true`, ...distinct.values()], ' and ')}`)
  ).rowCount
}

/** Those of some logs that have triggers on a detached partition or a replaced table, each with its table's OID. */
export async function withStrayTriggers(
  connection: Connection,
  logs: readonly NeededLog[],
): Promise<{ name: RelationName; table: number }[]> {
  if (logs.length === 0) return []
  const pairs = logs.map(
    ({ name, table }, at) =>
      sql`(${at}, to_regproc(${literal(qualified(name).text)}), to_regclass(${literal(qualified(table).text)})::oid)`,
  )
  const found = await connection.rows<{ at: number; root: number }>(sql`
    select at, root from (values ${pairs}) as logs (at, its_function, root)
    where root is not null and exists (select from pg_trigger where tgfoid = its_function and tgrelid <> root and not exists (select from pg_inherits where inhrelid = tgrelid))`)
  return found.flatMap(({ at, root }) => (logs[at] ? { name: logs[at].name, table: root } : []))
}
