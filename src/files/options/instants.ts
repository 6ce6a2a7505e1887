/** A time on the clock, as milliseconds since 1970 on that same clock. */
export interface WrittenTime {
  readonly clockMs: number
  /** How far the clock is ahead of UTC, where that was written. */
  readonly offsetMs?: number
}

const spelling =
  /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d)(:\d\d(?:\.\d+)?)?)? ?(Z|UTC|GMT)?(?:([-+])(\d\d?)(?::?(\d\d))?)?$/i

/** Throws an Error that says why not. */
export function writtenTime(text: string): WrittenTime {
  const [, day = '', time = '00:00', seconds = '', utc, sign, hours = 0, minutes = 0] = spelling.exec(text.trim()) ?? []
  const clockMs = Date.parse(`${day}T${time}${seconds}Z`)
  if (Number.isNaN(clockMs) || !new Date(clockMs).toISOString().startsWith(day))
    throw new Error("it must be a time, such as '2026-03-24 18:00:00' or '2026-03-24 18:00:00 UTC+1'")
  const offsetMs = (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000
  return { clockMs, offsetMs: utc || sign ? offsetMs : undefined }
}

/** One name for all the names of a zone. One that only PostgreSQL knows stays as it is. */
export function zoneName(text: string): string {
  try {
    return new Intl.DateTimeFormat('en', { timeZone: text }).resolvedOptions().timeZone
  } catch {
    return text
  }
}

/** Milliseconds since 1970. Throws a RangeError where it needs the zone, and that is unknown. */
export function instantOf({ clockMs, offsetMs }: WrittenTime, timeZone: string): number {
  if (offsetMs !== undefined) return clockMs - offsetMs
  const format = new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' })
  const offsetAt = (ms: number): number => {
    const [, sign, hours = 0, minutes = 0] = /GMT([-+])(\d\d):(\d\d)/.exec(format.format(ms)) ?? []
    return (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000
  }
  return clockMs - offsetAt(clockMs - offsetAt(clockMs))
}
