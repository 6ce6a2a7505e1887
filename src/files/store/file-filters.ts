import { SluiceError } from '../../definition/sluice-error.js'
import { instantOf, type WrittenTime } from '../options/instants.js'
import type { ReadOptions } from '../read-options.js'
import { asGlob, type Entry } from './store.js'

/** Those that `pathGlobFilter`, `modifiedAfter` and `modifiedBefore` leave. */
export async function filtered(
  entries: readonly Entry[],
  { pathGlobFilter, modifiedAfter, modifiedBefore }: ReadOptions,
  timeZone: string,
): Promise<readonly Entry[]> {
  const matches = pathGlobFilter && (await import('picomatch')).default(asGlob([pathGlobFilter]), { dot: true })
  const after = modifiedAfter ? limit(modifiedAfter, timeZone) : Number.NEGATIVE_INFINITY
  const before = modifiedBefore ? limit(modifiedBefore, timeZone) : Number.POSITIVE_INFINITY
  return entries.filter(
    ({ inner, modifiedAt }) =>
      modifiedAt.getTime() > after &&
      modifiedAt.getTime() < before &&
      (!matches || matches(inner.slice(inner.lastIndexOf('/') + 1))),
  )
}

function limit(time: WrittenTime, timeZone: string): number {
  try {
    return instantOf(time, timeZone)
  } catch (cause) {
    throw new SluiceError('INVALID_QUERY', `in the time zone ${timeZone}, a file's time of change needs an offset`, {
      hint: "Write it as in modifiedAfter => '2026-03-24 18:00:00 UTC+1'.",
      cause,
    })
  }
}
