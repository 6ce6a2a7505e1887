import { InvalidArgumentError } from 'commander'
import type { Dialect } from '../definition/sql-slice.js'

export interface DatabaseFlags {
  readonly databaseUrl?: string
  /** Also where it comes from SLUICE_ENV. */
  readonly env?: string
}

export interface PipelineFlags extends DatabaseFlags {
  readonly param?: Readonly<Record<string, string>>
  readonly dialect?: Dialect
  readonly select?: readonly string[]
}

export interface ChangeFlags extends PipelineFlags {
  readonly fullRefresh?: readonly string[]
  readonly fullRefreshAll?: boolean
  readonly adopt?: readonly string[]
  readonly force?: boolean
}

/** `a,b`, and the flag may be repeated. */
export function list(text: string, earlier: readonly string[] = []): string[] {
  const names = text
    .split(',')
    .map((name) => name.trim())
    .filter(Boolean)
  if (names.length === 0) throw new InvalidArgumentError('Give one or more names.')
  return [...earlier, ...names]
}

export function pair(text: string, earlier: Readonly<Record<string, string>> = {}): Record<string, string> {
  const at = text.indexOf('=')
  if (at < 1) throw new InvalidArgumentError('Write it as name=value.')
  return { ...earlier, [text.slice(0, at)]: text.slice(at + 1) }
}

const units: Readonly<Record<string, number>> = {
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
  w: 604_800_000,
}

/** In milliseconds. */
export function duration(text: string): number {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) ?(ms|s|m|h|d|w)$/.exec(text) ?? []
  if (amount === undefined) throw new InvalidArgumentError('Write it as a number and a unit: 500ms, 30s, 10m, 2h, 90d.')
  return Math.round(Number(amount) * (units[unit] ?? 1))
}

/** A duration that a timer can hold. A bare number is seconds. */
export function timeLimit(text: string): number {
  const milliseconds = duration(text.replace(/\d$/, '$&s'))
  if (milliseconds < 1 || milliseconds >= 2 ** 31)
    throw new InvalidArgumentError('It must be more than 0 and less than 24 days.')
  return milliseconds
}

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (!/^\d+$/.test(text) || Number(text) < least || Number(text) > most)
      throw new InvalidArgumentError(`It must be a whole number from ${least} to ${most}.`)
    return Number(text)
  }
}
