import type { DatasetKind } from '../definition/dataset.js'
import type { FlowStatus, UpdateState } from '../events/event.js'
import type { Counts } from '../events/outcome.js'

/** The counts are absent for a dataset that did not run, and for a view without rules. */
export interface DatasetResult extends Partial<Counts> {
  readonly name: string
  readonly kind: DatasetKind
  readonly status: Exclude<FlowStatus, 'RUNNING'>
  /** Why it is SKIPPED: nothing had changed, or a failure or a cancellation kept it from its turn. */
  readonly skipReason?: 'unchanged' | 'stopped'
  /** How it was refreshed, as `planning_information` has it. Absent where it did not run to its end. */
  readonly technique?: string
  readonly expectations: Counts['expectations']
}

export interface UpdateResult {
  readonly updateId: number
  readonly pipeline: string
  readonly state: Exclude<UpdateState, 'RUNNING'>
  readonly dryRun: boolean
  readonly durationMs: number
  /** In dependency order. */
  readonly datasets: readonly DatasetResult[]
  readonly warnings: readonly string[]
}
