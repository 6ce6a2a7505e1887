import type { ErrorCode } from './error-codes.js'

/** Where a mistake is, as far as that is known. */
export interface Place {
  readonly file?: string
  readonly line?: number
  /** What was being defined or run, such as `orders, rule "positive"`. */
  readonly subject?: string
  /** The line of the user's SQL, and the zero-based column to point at. */
  readonly excerpt?: { readonly text: string; readonly column: number }
}

export interface ErrorDetails {
  readonly place?: Place
  /** What to do about it. */
  readonly hint?: string
  readonly cause?: unknown
  readonly others?: readonly SluiceError[]
}

/** Every error that Sluice raises. Decide on `code`; the wording may change. */
export class SluiceError extends Error {
  override readonly name: string = 'SluiceError'
  readonly code: ErrorCode
  /** What happened, without the place and the hint. */
  readonly reason: string
  readonly place: Place
  readonly hint: string | undefined
  /** Further mistakes that were found together with this one. */
  readonly others: readonly SluiceError[]

  constructor(code: ErrorCode, reason: string, { place = {}, hint, cause, others = [] }: ErrorDetails = {}) {
    const own = `${place.subject ? `${place.subject}: ` : ''}${reason}`
    const lines = [own, ...(hint ? [hint] : []), ...others.map((other) => other.message)]
    super(lines.join('\n'), cause === undefined ? undefined : { cause })
    this.code = code
    this.reason = reason
    this.place = place
    this.hint = hint
    this.others = others
  }
}

export function amend(error: SluiceError, details: ErrorDetails): SluiceError {
  const { place, hint, cause, others } = error
  return new SluiceError(error.code, error.reason, { place, hint, cause, others, ...details })
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0])
  return error instanceof Error ? error.message : String(error)
}

export function toSluiceError(error: unknown): SluiceError {
  return error instanceof SluiceError ? error : new SluiceError('INTERNAL', messageOf(error), { cause: error })
}
