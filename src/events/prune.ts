import type { Connection } from '../postgres/connection.js'
import { beginReadCommitted } from '../postgres/session-settings.js'
import { literal, sql } from '../sql/fragment.js'
import { updateOfEvent } from './read-counts.js'

const updatesPerTransaction = 500

/**
 * Removes the records of old updates, and gives their number. Each pipeline's last update stays, and so does any whose
 * counts go with rows that are still published. Stream positions are in other tables.
 */
export async function prune(
  connection: Connection,
  olderThanMs: number,
  pipeline: string | undefined,
  environment?: string,
): Promise<number> {
  const some = sql`with pruned as (
    delete from sluice._updates where update_id in (
      select update_id from sluice._updates as old
      where finished_at < now() - ${olderThanMs} * interval '1 millisecond' and pipeline = coalesce(${literal(pipeline)}, pipeline)
        and (${literal(environment)}::text is null or pipeline in (select pipeline from sluice._pipelines where environment = ${literal(environment)}))
        and exists (select from sluice._updates as later where later.pipeline = old.pipeline and later.update_id > old.update_id)
        and (pipeline, update_id) not in (select pipeline, ran_in from sluice._datasets where active)
        and (pipeline in (select pipeline from sluice._own_pipelines) or not row_security_active('sluice._updates'))
      limit ${updatesPerTransaction})
    returning update_id
  ), ids as (select array_agg(update_id) as ids from pruned),
  events as (delete from sluice.event_log where ${updateOfEvent} = any ((select ids from ids)::bigint[])),
  results as (delete from sluice._expectation_results where update_id = any ((select ids from ids)::bigint[])),
  samples as (delete from sluice._failed_records where update_id = any ((select ids from ids)::bigint[])),
  alerts as (delete from sluice._alerts where update_id = any ((select ids from ids)::bigint[]))
  select from pruned`
  for (let total = 0; ; ) {
    const { rowCount } = await connection.transaction([beginReadCommitted], () => connection.query(some))
    total += rowCount
    if (rowCount < updatesPerTransaction) return total
  }
}
