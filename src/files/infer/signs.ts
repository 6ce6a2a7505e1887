import type { ReadOptions } from '../read-options.js'
import { numericDate, statedDates } from './date-spellings.js'
import { bareNumber, commaNumber, groupedNumber } from './number-spellings.js'
import type { Reading } from './readings.js'

// Two questions have no answer in some values: which mark is the decimal one, and whether the day or the month comes first.

/** The answers: 0 is a decimal point or the month first, and 1 a decimal comma or the day first. */
export type Side = 0 | 1

export const sides: readonly Side[] = [0, 1]

export type Question = 'mark' | 'order'

/** What one value shows. */
export interface Sign {
  readonly question: Question
  /** Absent where it can be read either way, to different values. */
  readonly side?: Side
  /** Of a number: `1.250`, `1,250`, `1.100.200` (which may be a version), or one with both marks. */
  readonly form?: 'point' | 'comma' | 'groups' | 'both'
  /** Set for a date that is the same either way, and shows only its style. */
  readonly plain?: true
  /** Of a date: its mark, and whether each of its first two parts is padded, where that shows. */
  readonly style?: Style
}

/** How a file is written, as far as that shows: a letter for each trait, and the ways in which the file has it. */
export type Style = Readonly<Record<string, string>>

export type SignReader = (text: string) => Sign | undefined

const markSign = (side: Side | undefined, form?: Sign['form']): Sign => ({ question: 'mark', side, form })
const [point, comma, groups] = [
  markSign(undefined, 'point'),
  markSign(undefined, 'comma'),
  markSign(undefined, 'groups'),
]
const sure = sides.map((side) => [markSign(side), markSign(side, 'both')])

const isoDate: Sign = { question: 'order', plain: true, style: { d: 'i' } }

/** What the user has stated is no question, so it gives no sign. */
export function signReader(options: ReadOptions, declared: boolean): SignReader {
  const stated = statedDates(options)
  return (written) => {
    const text = written.trim().replace(/^\u2212/, '-')
    if (numericDate.test(text)) return stated?.(text) ? undefined : orderOf(text)
    if (/^\d{4}-\d\d-\d\d/.test(text)) return isoDate
    if (options.decimalSeparator || !(text.includes('.') || text.includes(','))) return undefined
    return markOf(declared ? bareNumber(text) : text, declared)
  }
}

function markOf(text: string, declared: boolean): Sign | undefined {
  const [asPoint, asComma] = [groupedNumber(text), commaNumber(text)]
  if (asPoint !== undefined && asComma !== undefined)
    return asPoint === asComma ? undefined : text.includes('.') ? point : comma
  if (asPoint === undefined && asComma === undefined) return undefined
  if (asPoint === undefined && !text.includes(',') && !declared) return groups
  return sure[asPoint === undefined ? 1 : 0]?.[Number(text.includes('.') && text.includes(','))]
}

function orderOf(text: string): Sign | undefined {
  const [, first = '', mark = '', second = ''] = numericDate.exec(text) ?? []
  const [a, b] = [Number(first), Number(second)]
  if (a === 0 || b === 0 || Math.min(a, b) > 12 || Math.max(a, b) > 31) return undefined
  const padding = (part: string): string => (part.length === 1 ? 'n' : part.startsWith('0') ? 'y' : '')
  return {
    question: 'order',
    plain: a === b || undefined,
    side: a > 12 ? 1 : b > 12 ? 0 : undefined,
    style: { d: mark, a: padding(first), b: padding(second) },
  }
}

export function joinStyles(one: Style, other: Style): Style {
  const added = Object.entries(other).filter(([trait, ways]) => [...ways].some((way) => !one[trait]?.includes(way)))
  if (added.length === 0) return one
  return {
    ...one,
    ...Object.fromEntries(
      added.map(([trait, ways]) => [trait, [...new Set((one[trait] ?? '') + ways)].sort().join('')]),
    ),
  }
}

/** Whether one program could have written both: no trait that shows in both is had only in different ways. */
export function areAlike(one: Style, other: Style): boolean {
  return Object.entries(one).every(
    ([trait, ways]) => !ways || !other[trait] || [...ways].some((way) => other[trait]?.includes(way)),
  )
}

/** Which answer a reading takes for granted. */
export function sideOf({ id }: Pick<Reading, 'id'>): Side | undefined {
  return /:(comma|dayFirst)$/.test(id) ? 1 : /:(point|grouped|mixed|monthFirst)$/.test(id) ? 0 : undefined
}

export function questionOf({ id }: Pick<Reading, 'id'>): Question {
  return /^(date|timestamp)/.test(id) ? 'order' : 'mark'
}

/** For a message: the option that answers the question. */
export function optionFor({ id, type }: Pick<Reading, 'id' | 'type'>): string {
  if (questionOf({ id }) === 'mark') return "Give decimalSeparator => '.' or ','"
  const [option, time] = type === 'date' ? ['dateFormat', ''] : ['timestampFormat', ' H:mm']
  return `Give the pattern, as in ${option} => 'd/M/yyyy${time}' or 'M/d/yyyy${time}'`
}

/** Why a value that looks like a number or a date was not read as one. */
export function whyUnread(column: string, reading: Reading, sign: Sign | undefined): string | undefined {
  if (
    sign?.question !== questionOf(reading) ||
    sign.plain ||
    !/int|numeric|real|double|date|timestamp/.test(reading.type)
  )
    return undefined
  const ways = sign.question === 'mark' ? ['a decimal point', 'a decimal comma'] : ['the month first', 'the day first']
  const side = sideOf(reading)
  if (sign.side === undefined)
    return `the value of "${column}" could have ${ways.join(' or ')}, and its file does not settle that. ${optionFor(reading)}`
  if (side === undefined || side === sign.side) return undefined
  return `the value of "${column}" has ${ways[sign.side]}, and the column is read with ${ways[side]}`
}

export const isOpen = (sign: Sign | undefined): boolean => sign !== undefined && sign.side === undefined && !sign.plain
