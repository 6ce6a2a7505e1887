import { amend, SluiceError } from './sluice-error.js'

/** Gathers mistakes, so that a user learns of all of them in one run. */
export class Problems {
  readonly #found: SluiceError[] = []

  add(error: unknown): void {
    if (!(error instanceof SluiceError)) throw error
    // Several readers of one view meet the same mistake.
    for (const each of [amend(error, { others: [] }), ...error.others])
      if (!this.#found.some((known) => isSame(known, each))) this.#found.push(each)
  }

  get found(): readonly SluiceError[] {
    return this.#found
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

function isSame(a: SluiceError, b: SluiceError): boolean {
  return a.code === b.code && a.message === b.message && JSON.stringify(a.place) === JSON.stringify(b.place)
}
