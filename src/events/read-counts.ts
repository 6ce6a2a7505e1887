import type { Connection } from '../postgres/connection.js'
import { sql } from '../sql/fragment.js'
import type { FlowStatus } from './event.js'
import { type Counts, totalOf } from './outcome.js'

/** How a dataset fared in one update, as the log has it. */
export interface LoggedDataset {
  readonly updateId: number
  readonly dataset: string
  readonly status: FlowStatus
  readonly counts?: Counts
  readonly error?: string
  /** When it began to run, and when its last event was written, in milliseconds since 1970. */
  readonly startedAt?: number
  readonly loggedAt: number
  /** As `planning_information` has them; for a replay, the technique is `replay`. */
  readonly technique?: string
  readonly method?: string
  readonly reason?: string
}

interface Row {
  readonly updateId: number
  readonly dataset: string
  readonly renamedFrom: string | null
  /** Null for a plan. */
  readonly status: FlowStatus | null
  readonly time: number
  readonly plan: Pick<LoggedDataset, 'technique' | 'method' | 'reason'> | null
  readonly error: string | null
  readonly metrics: { num_input_rows: number; num_output_rows: number } | null
  readonly quality: {
    dropped_records: number
    quarantined_records: number
    warned_records: number
    expectations: {
      name: string
      action: Counts['expectations'][number]['action']
      passed_records: number
      failed_records: number
    }[]
  } | null
}

export const updateOfEvent = sql`(origin ->> 'update_id')::bigint`

/** Oldest first. A dataset's flows are added up, and it has the name that it had in the last of these updates. */
export async function loggedDatasets(connection: Connection, updateIds: readonly number[]): Promise<LoggedDataset[]> {
  const rows = await connection.rows<Row>(sql`
    select update_id as "updateId", origin ->> 'dataset_name' as dataset, flow ->> 'status' as status, error ->> 'message' as error,
      coalesce(flow -> 'metrics', flow -> 'uncommitted_metrics') as metrics, coalesce(flow -> 'data_quality', flow -> 'uncommitted_data_quality') as quality,
      details -> 'dataset_life_cycle' ->> 'renamed_from' as "renamedFrom", date_part('epoch', "timestamp") * 1000 as time,
      case when flow ? 'replay' then '{"technique": "replay"}' when flow ? 'unchanged' then '{"technique": "skip"}'
        else details -> 'planning_information' end as plan
    from sluice._update_events, lateral (select details -> 'flow_progress') as progress (flow)
    where update_id = any (array[${updateIds.map((id) => sql`${id}`)}]::bigint[]) and event_type in ('flow_progress', 'dataset_life_cycle', 'planning_information') and level <> 'WARN' order by sequence`)
  const groups = new Map<string, Row[]>()
  for (const row of underLastNames(rows))
    groups.set(`${row.updateId} ${row.dataset}`, [...(groups.get(`${row.updateId} ${row.dataset}`) ?? []), row])
  return [...groups.values()].flatMap((group) => {
    const last = group.findLast(({ metrics }) => metrics) ?? group.findLast(({ status }) => status)
    if (!last?.status) return []
    const counts = totalOf({ flows: group.map((row) => ({ name: row.dataset, counts: countsOf(row) })), samples: [] })
    return {
      updateId: last.updateId,
      dataset: last.dataset,
      status: last.status,
      counts,
      error: last.error ?? undefined,
      startedAt: group.findLast(({ status }) => status === 'RUNNING')?.time,
      loggedAt: last.time,
      ...planOf(group),
    }
  })
}

function planOf(group: readonly Row[]): Row['plan'] {
  const { technique, method, reason } = group.findLast(({ plan }) => plan)?.plan ?? {}
  return { technique, method, reason }
}

function underLastNames(rows: readonly Row[]): Row[] {
  const renames = rows.filter(({ renamedFrom }) => renamedFrom !== null)
  const lastName = (dataset: string, updateId: number): string => {
    const next = renames.find((rename) => rename.renamedFrom === dataset && rename.updateId > updateId)
    return next ? lastName(next.dataset, next.updateId) : dataset
  }
  return rows.flatMap((row) =>
    row.renamedFrom === null ? { ...row, dataset: lastName(row.dataset, row.updateId) } : [],
  )
}

function countsOf({ metrics, quality }: Row): Counts | undefined {
  if (!metrics || !quality) return undefined
  return {
    inputRows: metrics.num_input_rows,
    outputRows: metrics.num_output_rows,
    quarantinedRows: quality.quarantined_records,
    droppedRows: quality.dropped_records,
    warnedRows: quality.warned_records,
    expectations: quality.expectations.map(({ name, action, passed_records, failed_records }) => ({
      name,
      action,
      passedRecords: passed_records,
      failedRecords: failed_records,
    })),
  }
}
