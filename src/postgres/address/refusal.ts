import { SluiceError } from '../../definition/sluice-error.js'
import type { Keyword, Parameters } from './keywords.js'

/** No reason may quote a value: after a slip of the pen, any of them can hold a piece of the password. */
export function invalid(reason: string, hint?: string): SluiceError {
  return new SluiceError('INVALID_ARGUMENT', `the database's connection string is not valid: ${reason}`, { hint })
}

export function unsupported(what: string): SluiceError {
  return new SluiceError('UNSUPPORTED', `Sluice cannot connect with ${what}`)
}

export function oneOf<const T extends string>(given: Parameters, name: Keyword, values: readonly T[]): T | undefined {
  if (!given[name]) return undefined
  const found = values.find((value) => value.toLowerCase() === given[name]?.toLowerCase())
  if (!found) throw invalid(`${name} must be ${values.slice(0, -1).join(', ')} or ${values.at(-1)}`)
  return found
}

export function wholeNumber(given: Parameters, name: Keyword): number | undefined {
  if (!given[name]) return undefined
  if (!/^\s*[+-]?\d{1,9}\s*$/.test(given[name])) throw invalid(`${name} must be a whole number`)
  return Number(given[name])
}
