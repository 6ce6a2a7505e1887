import { logName } from '../../plan/change-log/log-objects.js'
import type { Names } from '../../sources/snapshot.js'
import type { Sql } from '../../sql/fragment.js'
import { literal, qualified, sql, textArray } from '../../sql/fragment.js'
import type { Tracking } from '../../state/tracking.js'
import { forgetBasis } from '../../state/tracking.js'

/** For each change log of a dataset, how many rows this transaction had put there when the dataset was done. */
export interface OwnWrites {
  readonly dataset: string
  readonly counts: readonly (readonly [log: string, rows: number])[]
}

const insertedInto = (log: Sql): Sql => sql`coalesce(pg_stat_get_xact_tuples_inserted(to_regclass(${log})), 0)`

export async function ownWrites(
  { connection, graph }: Names,
  dataset: string,
  { needs }: Tracking,
): Promise<OwnWrites> {
  const logs = needs.map((need) => qualified(logName(graph.privateSchema, need)).text)
  const rows = await connection.rows<{ log: string; rows: number }>(
    sql`select log, ${insertedInto(sql`log`)} as rows from unnest(${textArray(logs)}) as log`,
  )
  return { dataset, counts: rows.map(({ log, rows }) => [log, rows]) }
}

/**
 * A dataset counts all of its own transaction's changes as read. A user's trigger or function can make more after it, and
 * then its next refresh has to be whole.
 */
export function forgetOvertaken(pipeline: string, writes: readonly OwnWrites[]): Sql[] {
  const seen = writes.flatMap(({ dataset, counts }) =>
    counts.map(([log, rows]) => sql`(${literal(dataset)}, ${literal(log)}, ${rows})`),
  )
  if (seen.length === 0) return []
  return [
    forgetBasis(
      pipeline,
      sql`select dataset from (values ${seen}) as seen (dataset, log, rows) where ${insertedInto(sql`log`)} > rows`,
    ),
  ]
}
