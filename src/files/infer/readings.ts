import { fitsJsonb } from '../json/json-members.js'
import { bytesAsText, cellJson } from '../parquet/parquet-values.js'
import type { ReadOptions } from '../read-options.js'
import { type Cell, type CellType, type TypedCell, textOf } from '../record.js'
import {
  byPattern,
  type DateSpelling,
  dayFirst,
  type Moment,
  monthFirst,
  plainDate,
  shortYear,
  statedDates,
} from './date-spellings.js'
import {
  commaNumber,
  groupedNumber,
  inferredCommaNumber,
  pointNumber,
  type Spelling,
  wholeNumber,
} from './number-spellings.js'

/** One way to take the values of a column. */
export interface Reading {
  /** Stored with a stream's position, so never renamed. */
  readonly id: string
  readonly type: string
  /** The stated types that it takes as they are. */
  readonly takes: readonly CellType[]
  /** The value in PostgreSQL's spelling, or undefined where it does not fit. */
  readonly read: (cell: Cell) => string | undefined
  /** Every value that it takes, the readings after it that are still in the running take too. */
  readonly narrow?: boolean
}

export function reading(
  id: string,
  type: string,
  takes: readonly CellType[],
  spelling?: Spelling,
  ofStrings = false,
): Reading {
  const read = (cell: Cell): string | undefined => {
    if (typeof cell === 'string') return spelling?.(cell.trim().replace(/^\u2212/, '-'))
    if (takes.includes(cell.type)) return cell.text
    return ofStrings && (cell.type === 'string' || cell.type === 'text') ? spelling?.(cell.text) : undefined
  }
  return { id, type, takes, read }
}

export const asText: Reading = {
  id: 'text',
  type: 'text',
  takes: [],
  read: (cell) => {
    if (typeof cell !== 'string' && cell.type === 'bytes') return bytesAsText(cell.text)
    return textOf(cell).includes('\0') ? undefined : textOf(cell)
  },
}

export const asJson: Reading = {
  id: 'jsonb',
  type: 'jsonb',
  takes: ['jsonb'],
  read: (cell) => {
    const json = typeof cell === 'string' ? JSON.stringify(cell) : cellJson(cell)
    return fitsJsonb(json) ? json : undefined
  },
}

export const asBytes: Reading = {
  id: 'bytea',
  type: 'bytea',
  takes: ['bytes'],
  read: (cell) => (typeof cell !== 'string' && cell.type === 'bytes' ? `\\x${cell.text}` : undefined),
}

export const exactNumbers: readonly CellType[] = ['integer', 'bigint', 'numeric']

export function numberSpellings(
  { decimalSeparator }: ReadOptions,
  comma = commaNumber,
): (readonly [string, Spelling])[] {
  const point = [
    ['point', pointNumber],
    ['grouped', groupedNumber],
  ] as const
  return [...(decimalSeparator === ',' ? [] : point), ...(decimalSeparator === '.' ? [] : [['comma', comma] as const])]
}

/** A value that a stated pattern speaks for is read as that says, or not at all, by every one of them. */
export function dateSpellings(options: ReadOptions): (readonly [string, DateSpelling])[] {
  const { dateFormat, timestampFormat } = options
  const given = Object.entries({ dateFormat, timestampFormat }).flatMap(([id, matcher]) =>
    matcher ? [[id, byPattern(matcher)] as const] : [],
  )
  const stated = statedDates(options)
  const guessed = Object.entries({ plain: plainDate, dayFirst, monthFirst }).map(
    ([id, spelling]) => [id, stated ? (text: string) => (stated(text) ?? spelling)(text) : spelling] as const,
  )
  return [...given, ...guessed]
}

export function dateReading(
  id: string,
  type: 'date' | 'timestamp' | 'timestamptz',
  spelling: DateSpelling,
  fits: (moment: Moment) => boolean,
): Reading {
  const read = (text: string): string | undefined => {
    const moment = spelling(text)
    return moment && fits(moment) ? moment.text : undefined
  }
  return reading(`${type}:${id}`, type, type === 'timestamp' ? ['date', type] : [type], read, true)
}

/** The readings that inference chooses from, the most specific first. None of them changes a value. */
export function inferredReadings(options: ReadOptions): Reading[] {
  const stated = statedDates(options)
  const dates = dateSpellings(options).flatMap(([id, spelling]) => [
    dateReading(id, 'date', spelling, ({ hasTime }) => !hasTime),
    dateReading(id, 'timestamp', spelling, ({ hasOffset, tooFine }) => !hasOffset && !tooFine),
    dateReading(id, 'timestamptz', spelling, ({ hasOffset, tooFine }) => hasOffset && !tooFine),
  ])
  const byFormat = dates.filter(({ id }) => id.endsWith('Format')).map((found) => ({ ...found, takes: [] }))
  const all = [
    ...byFormat,
    {
      ...reading('boolean', 'boolean', ['boolean'], (text) => (/^(true|false)$/i.test(text) ? text : undefined)),
      narrow: true,
    },
    reading('integer', 'integer', ['integer']),
    { ...reading('bigint', 'bigint', ['integer', 'bigint'], wholeNumber), narrow: true },
    ...numberSpellings(options, inferredCommaNumber).map(([id, spelling]) =>
      reading(`numeric:${id}`, 'numeric', exactNumbers, spelling),
    ),
    reading('real', 'real', ['real']),
    reading('double', 'double precision', ['real', 'double precision', 'integer']),
    reading('numeric:mixed', 'numeric', [...exactNumbers, 'real', 'double precision'], pointNumber),
    ...dates
      .filter(({ id }) => !id.endsWith('Format'))
      .map((found) => ({ ...found, narrow: found.id.endsWith(':plain') })),
    dateReading('shortYear', 'timestamp', shortYear, () => true),
    dateReading(
      'tooFine',
      'timestamp',
      (text) => (stated?.(text) ?? plainDate)(text),
      () => true,
    ),
    reading('time', 'time', ['time']),
    reading('uuid', 'uuid', ['uuid']),
  ]
  // Text that a file states to be text stays so.
  const isText = ({ type }: TypedCell): boolean =>
    type === 'text' || (type === 'string' && options.inferTimestamp === false)
  const guarded = all.map((found) => ({
    ...found,
    read: (cell: Cell) => (typeof cell !== 'string' && isText(cell) ? undefined : found.read(cell)),
  }))
  return guarded.filter(({ id }) => id !== 'numeric:mixed' || options.decimalSeparator !== ',')
}
