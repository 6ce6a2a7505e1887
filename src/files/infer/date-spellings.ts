import { type DateField, type DateMatcher, monthNames } from '../../sql/java-pattern.js'
import type { ReadOptions } from '../read-options.js'

export interface Moment {
  /** In ISO form. */
  readonly text: string
  readonly hasTime: boolean
  readonly hasOffset: boolean
  /** Finer than the microseconds that PostgreSQL keeps. */
  readonly tooFine: boolean
}

export type DateSpelling = (text: string) => Moment | undefined

type Parts = Partial<Record<DateField, string>>

const time = String.raw`(?:(?:T|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,12}))?)? ?([ap]m)? ?(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?$`
const timeFields: DateField[] = ['hour', 'minute', 'second', 'fraction', 'half', 'offset']
const month = `(${monthNames.flatMap((name) => [name, name.slice(0, 3)]).join('|')}|sept)\\.?`

const spelled = (date: string, ...fields: DateField[]): DateSpelling =>
  byPattern({ regex: `^${date}${time}`, fields: [...fields, ...timeFields] })

const firstOf =
  (...spellings: DateSpelling[]): DateSpelling =>
  (text) => {
    for (const spelling of spellings) {
      const moment = spelling(text)
      if (moment) return moment
    }
    return undefined
  }

/** The spellings that mean the same everywhere. A dotted one needs all its digits, since `2020.1.2` may be a version. */
export const plainDate = firstOf(
  spelled(String.raw`(\d{4})[-/](\d\d?)[-/](\d\d?)`, 'year', 'month', 'day'),
  spelled(String.raw`(\d{4})\.(\d\d)\.(\d\d)`, 'year', 'month', 'day'),
  spelled(String.raw`(\d\d?)[- ]${month}[- ](\d{4})`, 'day', 'monthName', 'year'),
  spelled(String.raw`${month} (\d\d?),? (\d{4})`, 'monthName', 'day', 'year'),
)
export const dayFirst = firstOf(spelled(String.raw`(\d\d?)[-/.](\d\d?)[-/.](\d{4})`, 'day', 'month', 'year'), plainDate)
export const monthFirst = firstOf(
  spelled(String.raw`(\d\d?)[-/.](\d\d?)[-/.](\d{4})`, 'month', 'day', 'year'),
  plainDate,
)
export const shortYear = firstOf(
  spelled(String.raw`(\d\d?)[-/.](\d\d?)[-/.](\d\d)`, 'day', 'month', 'shortYear'),
  spelled(String.raw`(\d\d?)[-/.](\d\d?)[-/.](\d\d)`, 'month', 'day', 'shortYear'),
  spelled(String.raw`(\d\d?)[- ]${month}[- ](\d\d)`, 'day', 'monthName', 'shortYear'),
)

export function byPattern({ regex, fields }: DateMatcher): DateSpelling {
  const pattern = new RegExp(regex, 'i')
  return (text) => {
    const found = pattern.exec(text)
    if (!found) return undefined
    const parts: Parts = {}
    fields.forEach((field, at) => {
      parts[field] = found[at + 1]
    })
    return momentOf(parts)
  }
}

function momentOf(parts: Parts): Moment | undefined {
  const { fraction = '', half, monthName } = parts
  const year = parts.shortYear ? 2000 + Number(parts.shortYear) : Number(parts.year)
  const month = monthName
    ? monthNames.findIndex((name) => name.startsWith(monthName.toLowerCase())) + 1
    : Number(parts.month)
  const day = Number(parts.day ?? 1)
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0)
  const days = [31, leap ? 29 : 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month - 1] ?? 0
  if (!(year >= 1 && day >= 1 && day <= days)) return undefined
  const two = (value: number): string => (value < 10 ? `0${value}` : String(value))
  const date = `${String(year).padStart(4, '0')}-${two(month)}-${two(day)}`
  const clock = parts.hour ?? parts.hour12
  if (clock === undefined) return { text: date, hasTime: false, hasOffset: false, tooFine: false }
  const [written, minute, second] = [Number(clock), Number(parts.minute ?? 0), Number(parts.second ?? 0)]
  if ((half ? written < 1 || written > 12 : written > 23) || minute > 59 || second > 59) return undefined
  const offset = parts.offset?.replace(/^[a-z]+$/i, '+00') ?? ''
  if (offset && !/^[-+](0\d|1[0-5])(:?[0-5]\d)?$/.test(offset)) return undefined
  const hour = half ? (written % 12) + (half.toLowerCase() === 'pm' ? 12 : 0) : written
  const text = `${date} ${two(hour)}:${two(minute)}:${two(second)}${fraction && `.${fraction}`}${offset}`
  return { text, hasTime: true, hasOffset: offset !== '', tooFine: /[1-9]/.test(fraction.slice(6)) }
}

/** Day, month and year in some order, as numbers. */
export const numericDate = /^(\d\d?)([-/.])(\d\d?)[-/.]\d{4}(?!\d)/

/**
 * For a value that the stated patterns speak for, how they read it. They do so for what matches one, and for the order of
 * day and month in any date with the same mark between the two. Undefined where none is stated.
 */
export function statedDates({
  dateFormat,
  timestampFormat,
}: ReadOptions): ((text: string) => DateSpelling | undefined) | undefined {
  const stated = [dateFormat, timestampFormat].flatMap((matcher) => {
    if (!matcher) return []
    const [first, second] = matcher.fields
    const mark = /^\^\([^)]*\)\\?([-/.])/.exec(matcher.regex)?.[1]
    const order =
      first === 'day' && second === 'month' ? dayFirst : first === 'month' && second === 'day' ? monthFirst : undefined
    return { shape: new RegExp(matcher.regex, 'i'), spelling: byPattern(matcher), mark, order }
  })
  if (stated.length === 0) return undefined
  return (text) => {
    const mark = numericDate.exec(text)?.[2]
    const alike = stated.filter((each) => mark !== undefined && each.mark === mark && each.order)
    return stated.find(({ shape }) => shape.test(text))?.spelling ?? alike.at(text.includes(':') ? -1 : 0)?.order
  }
}
