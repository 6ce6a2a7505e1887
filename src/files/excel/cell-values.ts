import { fitsBigint } from '../json/json-members.js'
import type { TypedCell } from '../record.js'

/** A workbook has only numbers, and a cell's format says what one stands for. A `code` is padded with zeros to `digits`. */
export type NumberFormat =
  | { readonly kind: 'number' | 'date' | 'timestamp' | 'time' | 'duration' }
  | { readonly kind: 'code'; readonly digits: number }

/** Excel counts a 29 February 1900 that never was, and LibreOffice does not. */
export type Epoch = '1899' | '1900' | '1904'

const builtIn: readonly (readonly [number, number, string])[] = [
  [14, 17, 'd'],
  [18, 21, 'h'],
  [22, 22, 'd h'],
  [27, 31, 'd'],
  [32, 35, 'h'],
  [36, 36, 'd'],
  [45, 45, 's'],
  [46, 46, '[h]'],
  [47, 47, 's'],
  [50, 58, 'd'],
]

export function numberFormat(id: number, stated: string | undefined): NumberFormat {
  const code = stated ?? builtIn.find(([first, last]) => id >= first && id <= last)?.[2] ?? ''
  const [letters = ''] = code
    .replace(/"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general|am\/pm/gi, '')
    .toLowerCase()
    .split(';')
  if (/\[[hms]+\]/.test(letters)) return { kind: 'duration' }
  if (/[dy]/.test(letters) || (/m/.test(letters) && !/[hs]/.test(letters)))
    return { kind: /[hs]/.test(letters) ? 'timestamp' : 'date' }
  if (/[hs]/.test(letters)) return { kind: 'time' }
  // Marks between the digits, as in 000-00-0000, are only shown.
  const mask = code.replace(/(?<=0)(?:[- /]|\\.|"[^"]*")+(?=0)/g, '')
  return /^00+$/.test(mask) ? { kind: 'code', digits: mask.length } : { kind: 'number' }
}

const dayMs = 86_400_000

/** Undefined for a number that is no day of the calendar. */
export function numberCell(stored: string, format: NumberFormat | undefined, epoch: Epoch): TypedCell | undefined {
  const serial = Number(stored)
  if (!Number.isFinite(serial)) return undefined
  if (!format || format.kind === 'number' || format.kind === 'code') {
    const text = digitsOf(stored, serial)
    if (format?.kind === 'code' && /^\d+$/.test(text)) return { type: 'text', text: text.padStart(format.digits, '0') }
    return { type: /^-?\d+$/.test(text) && fitsBigint(text) ? 'bigint' : 'numeric', text }
  }
  // The fraction of a day holds about a microsecond, and Excel itself goes no finer than a millisecond.
  const ms = Math.round(serial * dayMs)
  const clock = new Date(Math.abs(ms) % dayMs).toISOString().slice(11, -1).replace('.000', '')
  // A sum of hours, under a format that hides its days. No date is meant so near to the epoch.
  const isSum = format.kind === 'time' && (ms < 0 || (ms >= dayMs && ms < 3653 * dayMs))
  if (format.kind === 'duration' || isSum)
    return { type: 'text', text: `${ms < 0 ? '-' : ''}${Math.floor(Math.abs(ms) / 3_600_000)}${clock.slice(2)}` }
  if (format.kind === 'time' && ms < dayMs) return { type: 'time', text: clock }
  const days = Math.floor(ms / dayMs)
  if (epoch === '1900' && (days < 1 || days === 60)) return undefined
  const zero = epoch === '1904' ? Date.UTC(1904, 0, 1) : Date.UTC(1899, 11, epoch === '1900' && days < 60 ? 31 : 30)
  const moment = new Date(zero + ms)
  if (!(moment.getUTCFullYear() >= 1 && moment.getUTCFullYear() <= 9999)) return undefined
  const text = moment.toISOString().slice(0, -1).replace('T', ' ')
  return format.kind === 'date' && ms % dayMs === 0
    ? { type: 'date', text: text.slice(0, 10) }
    : { type: 'timestamp', text }
}

/** Excel writes 1.1 as 1.1000000000000001, which is the same double. Digits that no double would be written with are kept. */
function digitsOf(stored: string, value: number): string {
  if (/^-?\d+$/.test(stored)) return stored
  const digits = stored.replace(/e.*|\D/gi, '').replace(/^0+|0+$/g, '')
  return digits.length > 17 ? stored : String(value)
}
