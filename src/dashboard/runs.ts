import type { FlowStatus } from '../events/event.js'
import type { LoggedDataset } from '../events/read-counts.js'

export type DatasetStatus = Exclude<FlowStatus, 'SKIPPED'> | 'UNCHANGED' | 'NOT_RUN' | 'WAITING' | 'UNCOMMITTED'

/** What became of a dataset in one update. */
export interface Run extends Omit<LoggedDataset, 'status'> {
  readonly status: DatasetStatus
  /** Absent where it did not run, is running, or ran as part of another dataset. */
  readonly tookMs?: number
}

/** For the datasets of one update. */
export function runsOf(logged: readonly LoggedDataset[], isRunning: boolean): Run[] {
  const starts = logged.flatMap(({ startedAt }) => startedAt ?? []).sort((a, b) => a - b)
  return logged.map((each): Run => {
    const { status, startedAt, loggedAt, technique } = each
    if (status === 'SKIPPED') return { ...each, status: technique === 'skip' ? 'UNCHANGED' : 'NOT_RUN' }
    if (startedAt === undefined) return { ...each, status }
    if (status === 'COMPLETED' || status === 'FAILED') return { ...each, status, tookMs: loggedAt - startedAt }
    // The end of what is not committed is logged with the update's own. It had ended when the next one began.
    const next = starts.find((start) => start > startedAt)
    const end = next ?? (status === 'RUNNING' ? undefined : loggedAt)
    const open = isRunning ? (next === undefined ? 'RUNNING' : 'UNCOMMITTED') : 'ROLLED_BACK'
    return { ...each, status: status === 'RUNNING' ? open : status, tookMs: end && end - startedAt }
  })
}
