import { amend, SluiceError } from './sluice-error.js'

/** Gathers mistakes, so that a user learns of all of them in one run. */
export class Problems {
  readonly #found: SluiceError[] = []

  add(error: unknown): void {
    if (!(error instanceof SluiceError)) throw error
    this.#found.push(amend(error, { others: [] }), ...error.others)
  }

  /** The work's result, or undefined after noting its mistake. */
  attempt<T>(work: () => T): T | undefined {
    try {
      return work()
    } catch (error) {
      this.add(error)
      return undefined
    }
  }

  throwIfAny(): void {
    const [first, ...others] = this.#found
    if (first) throw amend(first, { others })
  }
}
