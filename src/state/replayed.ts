import type { Connection } from '../postgres/connection.js'
import { type Sql, sql } from '../sql/fragment.js'
import { filedRow } from './positions.js'

/** The updates after `from`, up to `to`, changed a table only by releasing rows that `x_all` had already. */
export interface Replayed {
  readonly from: number
  readonly to: number
}

export function recordReplay(pipeline: string, dataset: string, { from, to }: Replayed): Sql {
  return sql`update sluice._datasets set changed_in = ${to}, replayed = replayed + int8multirange(int8range(${from}, ${to}))
where ${filedRow(pipeline, dataset)}`
}

/** Oldest first. Replays that follow each other come as one. */
export function readReplays(connection: Connection, pipeline: string, dataset: string): Promise<Replayed[]> {
  return connection.rows(sql`
    select coalesce(lower(span), 0) as from, upper(span) as to from sluice._datasets, unnest(replayed) as span
    where ${filedRow(pipeline, dataset)} and upper(span) <= changed_in order by span`)
}

/**
 * Where a stream of `x_all` goes on, if it has read up to `updateId`. Undefined where a replay came while it had rows yet
 * to read: it cannot tell which of the released ones it has had.
 */
export function pastReplays(updateId: number, replays: readonly Replayed[]): number | undefined {
  const [next, later] = replays.filter(({ to }) => to > updateId)
  if (!next) return updateId
  return next.from <= updateId && !later ? next.to : undefined
}
