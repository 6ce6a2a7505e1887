import { SluiceError } from '../../definition/sluice-error.js'

/** What there is to say of some files, beside their datasets. */
export interface Findings {
  readonly problems: SluiceError[]
  readonly notices: string[]
}

/** The work's result, or undefined after noting its mistake. */
export function noting<T>({ problems }: Findings, work: () => T): T | undefined {
  try {
    return work()
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error
    problems.push(error)
    return undefined
  }
}
