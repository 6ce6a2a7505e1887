import { jsonb, literal, type Sql, sql, storable } from '../sql/fragment.js'
import type { PipelineEvent, UpdateId, UpdateState } from './event.js'
import { type Outcome, totalOf } from './outcome.js'

export function insertEvents(events: readonly PipelineEvent[]): Sql[] {
  if (events.length === 0) return []
  const rows = events.map(
    ({ event_type, level, message, origin, details, error }) =>
      sql`(${literal(event_type)}, ${literal(level)}, ${literal(storable(message))}, ${jsonb(origin)}, ${jsonb(details)}, ${jsonb(error)})`,
  )
  return [sql`insert into sluice.event_log (event_type, level, message, origin, details, error) values ${rows}`]
}

/** The counts per rule, and the samples. */
export function insertResults(
  { pipeline, updateId }: UpdateId,
  dataset: string,
  outcome: Outcome,
  committed: boolean,
): Sql[] {
  const key = sql`${updateId}, ${literal(pipeline)}, ${literal(dataset)}`
  const counts = (totalOf(outcome)?.expectations ?? []).map(
    ({ name, action, passedRecords, failedRecords }) =>
      sql`(${key}, ${literal(name)}, ${literal(action)}, ${passedRecords}, ${failedRecords}, ${literal(committed)})`,
  )
  const samples = outcome.samples.map(
    ({ expectation, record }) => sql`(${key}, ${literal(expectation)}, ${literal(record)})`,
  )
  return [
    ...(counts.length > 0
      ? [
          sql`insert into sluice._expectation_results (update_id, pipeline, dataset, expectation, action, passed_records, failed_records, committed) values ${counts}`,
        ]
      : []),
    ...(samples.length > 0
      ? [sql`insert into sluice._failed_records (update_id, pipeline, dataset, expectation, record) values ${samples}`]
      : []),
  ]
}

/** Gives no row where the update's record is closed already. Listeners are told when the transaction commits. */
export function closeUpdate(updateId: number, state: UpdateState, error?: PipelineEvent['error']): Sql {
  return sql`with closed as (
    update sluice._updates
    set state = ${literal(state)}, finished_at = clock_timestamp(), error = ${literal(error && storable(error.message))}, error_code = ${literal(error?.code)}
    where update_id = ${updateId} and state = 'RUNNING' returning update_id, pipeline, state, dry_run
  ) select pg_notify('sluice_events', to_json(closed)::text) from closed`
}
