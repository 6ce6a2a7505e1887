import type { Action } from '../definition/rule.js'

export interface RuleCount {
  readonly name: string
  readonly action: Action
  readonly passedRecords: number
  readonly failedRecords: number
}

/** `inputRows = outputRows + quarantinedRows + droppedRows`. */
export interface Counts {
  readonly inputRows: number
  readonly outputRows: number
  readonly quarantinedRows: number
  readonly droppedRows: number
  /** Output rows that break a rule. */
  readonly warnedRows: number
  /** Where only differences are written: the rows inserted and deleted. Of a CDC table, the keys that lost their row count as deleted. */
  readonly upsertedRows?: number
  readonly deletedRows?: number
  readonly expectations: readonly RuleCount[]
}

/**
 * Whether the counts of a run that ended so tell valid rows from the others. A row that breaks a fail rule is neither
 * dropped nor quarantined, so it counts as output, and as warned, in the very run that it stops.
 */
export function tellsValidRows(status: string): boolean {
  return status !== 'FAILED'
}

export interface Sample {
  readonly expectation: string
  /** JSON text, which is never parsed here, so that no digit is lost. */
  readonly record: string
}

/** What running a dataset gave. A view without rules is not evaluated, and has no counts. */
export interface Outcome {
  readonly flows: readonly { readonly name: string; readonly counts?: Counts }[]
  readonly samples: readonly Sample[]
  /** For each check of the whole dataset that does not hold, what it found, if it can say. */
  readonly findings?: ReadonlyMap<string, string>
  /** Whether what was counted are the events of a CDC table. */
  readonly ofEvents?: boolean
  /** Set once it has run to its end. */
  readonly technique?: string
}

export function totalOf({ flows }: Outcome): Counts | undefined {
  const all = flows.flatMap(({ counts }) => counts ?? [])
  const sum = (pick: (counts: Counts) => number | undefined): number =>
    all.reduce((total, counts) => total + (pick(counts) ?? 0), 0)
  return (
    all[0] && {
      ...all[0],
      inputRows: sum((counts) => counts.inputRows),
      outputRows: sum((counts) => counts.outputRows),
      quarantinedRows: sum((counts) => counts.quarantinedRows),
      droppedRows: sum((counts) => counts.droppedRows),
      warnedRows: sum((counts) => counts.warnedRows),
      expectations: all[0].expectations.map((rule, at) => ({
        ...rule,
        passedRecords: sum((counts) => counts.expectations[at]?.passedRecords),
        failedRecords: sum((counts) => counts.expectations[at]?.failedRecords),
      })),
    }
  )
}

/** Rounded down, so that 100% means that no row failed. */
export function passRate(passed: number, failed: number): string {
  if (passed + failed === 0) return '-'
  return failed === 0 ? '100%' : `${(Math.floor((passed * 10_000) / (passed + failed)) / 100).toFixed(2)}%`
}
