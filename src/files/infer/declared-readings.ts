import { fitsJsonb } from '../json/json-members.js'
import type { ReadOptions } from '../read-options.js'
import { type Cell, textOf } from '../record.js'
import { lenient } from './number-spellings.js'
import {
  asBytes,
  asJson,
  asText,
  dateReading,
  dateSpellings,
  numberSpellings,
  type Reading,
  reading,
} from './readings.js'

const bits: Readonly<Record<string, number>> = { smallint: 16, integer: 32, bigint: 64 }

/** The ways to read a column whose type the user has declared. A value that would lose anything does not fit. */
export function declaredReadings(type: string, options: ReadOptions): Reading[] {
  const matching = (pattern: RegExp): Reading[] => [
    only(type, (cell) => (pattern.test(textOf(cell).trim()) ? textOf(cell).trim() : undefined)),
  ]
  const length = /^varchar\((\d+)\)$/.exec(type)?.[1]
  if (length)
    return [only(type, (cell) => ([...textOf(cell)].length <= Number(length) ? asText.read(cell) : undefined))]
  switch (type) {
    case 'text':
      return [asText]
    case 'bytea':
      return [asBytes]
    case 'jsonb':
      return [only(type, (cell) => (typeof cell === 'string' ? validJson(cell) : asJson.read(cell)))]
    case 'boolean':
      return matching(/^(true|false|t|f|yes|no|y|n|1|0)$/i)
    case 'uuid':
      return matching(/^[\da-f]{8}(-?[\da-f]{4}){3}-?[\da-f]{12}$/i)
    case 'time':
      return matching(/^([01]?\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d+)?)?$/)
    case 'date':
      return dateSpellings(options).map(([id, spelling]) =>
        dateReading(id, type, spelling, ({ text }) => /^\S+( 00:00:00(\.0+)?)?$/.test(text)),
      )
    case 'timestamp':
    case 'timestamptz':
      // PostgreSQL's timestamp would ignore an offset, so values that have one make the column a timestamptz.
      return [...new Set([type, 'timestamptz'] as const)].flatMap((each) =>
        dateSpellings(options).map(([id, spelling]) =>
          dateReading(id, each, spelling, ({ hasOffset }) => each === 'timestamptz' || !hasOffset),
        ),
      )
    default:
      return numberSpellings(options).map(([id, spelling]) => {
        const { read } = reading(
          id,
          type,
          ['integer', 'bigint', 'numeric', 'real', 'double precision'],
          lenient(spelling),
          true,
        )
        return { id: `numeric:${id}`, type, takes: [], read: (cell) => fitNumber(read(cell), type) }
      })
  }
}

function only(type: string, read: (cell: Cell) => string | undefined): Reading {
  return { id: type, type, takes: [], read }
}

function validJson(text: string): string | undefined {
  try {
    JSON.parse(text)
    return fitsJsonb(text) ? text : undefined
  } catch {
    return undefined
  }
}

function fitNumber(text: string | undefined, type: string): string | undefined {
  if (text === undefined || type === 'numeric') return text
  const [, sign = '', whole, fraction = '', exponent = '0'] = /^(-?)(\d*)\.?(\d*)(?:e([-+]?\d+))?$/i.exec(text) ?? []
  if (type === 'real' || type === 'double precision') {
    const value = type === 'real' ? Math.fround(Number(text)) : Number(text)
    return whole === undefined || (Number.isFinite(value) && (value !== 0 || !/[1-9]/.test(whole + fraction)))
      ? text
      : undefined
  }
  if (whole === undefined) return undefined
  const [, precision, scale = '0'] = /\((\d+),(\d+)\)/.exec(type) ?? []
  const shift = Number(scale) + Number(exponent) - fraction.length
  const [digits, factor] = [BigInt(`0${whole}${fraction}`), 10n ** BigInt(Math.abs(shift))]
  if (shift < 0 && digits % factor !== 0n) return undefined
  const scaled = shift < 0 ? digits / factor : digits * factor
  if (precision) return scaled < 10n ** BigInt(precision) ? text : undefined
  const value = sign ? -scaled : scaled
  return BigInt.asIntN(bits[type] ?? 64, value) === value ? String(value) : undefined
}
