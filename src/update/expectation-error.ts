import { type ErrorDetails, SluiceError } from '../definition/sluice-error.js'
import type { UpdateResult } from './result.js'

/** A rule stopped the update. */
export class ExpectationError extends SluiceError {
  override readonly name: string = 'ExpectationError'

  constructor(
    reason: string,
    details: ErrorDetails,
    /** The counts of all that ran before the rollback. */
    readonly result: UpdateResult,
  ) {
    super('EXPECTATION_FAILED', reason, details)
  }
}
