import type { Sql } from '../../fragment.js'
import { literal, sql } from '../../fragment.js'
import { asText } from '../types/as-text.js'
import { cast } from '../types/cast.js'
import { decimalOf, isMoment, isNested, isNumber, isWhole, postgresType, types, typeText } from '../types/spark-type.js'
import type { Value } from '../types/value.js'
import { joined, mismatch, Refusal, typed } from '../types/value.js'

const numberFormat = /^(S|MI)?([$L])?([09,G]*)(?:([.D])([09]*))?([$L])?(S|MI|PR)?$/

interface NumberFormat {
  readonly before: string
  readonly currency: string
  readonly whole: string
  readonly fraction?: string
  readonly currencyAfter: string
  readonly after: string
}

/** Undefined for a format that Spark lacks, which is then PostgreSQL's. */
function readFormat(format: string): NumberFormat | undefined {
  const [all, before = '', currency, whole = '', point, fraction, currencyAfter, after = ''] =
    numberFormat.exec(format.toUpperCase()) ?? []
  if (!all || !/\d/.test(all)) return undefined
  const sign = (found?: string): string => (found ? '$' : '')
  return {
    before,
    currency: sign(currency),
    whole: whole.replaceAll('G', ','),
    fraction: point && fraction,
    currencyAfter: sign(currencyAfter),
    after,
  }
}

/** `to_char` of a number. */
export function numberAsText(number: Value, format: string): Sql | undefined {
  const read = readFormat(format)
  if (!read) return undefined
  const { before, currency, whole, fraction, currencyAfter, after } = read
  return sql`sluice._number_text(${number}, ${[before, currency, whole, fraction?.length ?? -1, currencyAfter, after].map(literal)})`
}

/** `to_number`. */
export function textAsNumber(text: Value, format: string, tries: boolean): Value | undefined {
  const read = readFormat(format)
  if (!read) return undefined
  const { before, currency, whole, fraction, currencyAfter, after } = read
  const signs: Record<string, string> = { S: '[-+]?', MI: '-?', PR: '>?', '': '' }
  const [digits, scale] = [whole.replaceAll(',', '').length, fraction?.length ?? 0]
  // A format that starts with 0 needs all its digits; one that starts with 9 takes fewer.
  const groups = whole.split(',').map((group) => group.length)
  const full = (from: number): string =>
    groups
      .slice(from)
      .map((length) => `,[0-9]{${length}}`)
      .join('')
  const integer = whole.startsWith('0')
    ? full(0).slice(1)
    : `(?:${groups.map((length, at) => `[0-9]{${at === groups.length - 1 ? 0 : 1},${length}}${full(at + 1)}`).join('|')})`
  const dollar = (sign: string): string => (sign ? '[$]' : '')
  const pattern = `^(?=.*[0-9]) *${after === 'PR' ? '<?' : ''}${signs[before]} *${dollar(currency)} *${integer}${fraction === undefined ? '' : `(?:[.][0-9]{0,${scale}})?`}${dollar(currencyAfter)}${signs[after]} *$`
  const type = decimalOf(digits + scale, scale)
  return typed(
    type,
    sql`sluice._number_by_format(${text}, ${literal(pattern)}, ${literal(!tries)})::${postgresType(type)}`,
  )
}

/** `format_number` by a pattern such as `#,##0.00`. */
export function decimalFormat(number: Sql, pattern: string): Sql {
  const [all, before = '', whole = '', zeros = '', hashes = '', after = ''] =
    /^([$€£ ]*)([#,]*0*)(?:\.(0*)(#*))?([ %]*)$/.exec(pattern || '#,##0') ?? []
  if (!all || /,(?![#0]{3}(,|$))/.test(whole))
    throw new Refusal(`the pattern '${pattern}' of format_number is not supported`, 'Give the number of decimals.')
  const scaled = after.includes('%') ? sql`${number} * 100` : number
  const least = whole.replace(/[^0]/g, '').length
  const digits = sql`sluice._decimal_format(${scaled}, ${least}, ${zeros.length}, ${zeros.length + hashes.length}, ${literal(whole.includes(','))})`
  return sql`(regexp_replace(${digits}, '^-?', ${literal(`\\&${before}`)}) || ${literal(after)})`
}

/** `format_string`, by a format of Java's. */
export function formatted(format: string, values: readonly Value[]): Sql {
  let next = 0
  const pieces = [...format.matchAll(/%(?:(\d+)\$)?([-+ 0,]*)(\d*)(?:\.(\d+))?(.?)|[^%]+/gs)].map(
    ([all, position, flags = '', width, places, letter]) => {
      if (letter === undefined || letter === '%' || letter === 'n')
        return literal(letter === undefined ? all : letter === '%' ? '%' : '\n')
      const value = values[position ? Number(position) - 1 : next++]
      if (!value) throw mismatch(`${all} in the format has no argument`)
      const text = converted(value, letter.toLowerCase(), flags, places)
      if (!text) throw new Refusal(`${all} is not supported for ${typeText(value.type)}`)
      const cased = letter < 'a' ? sql`upper(coalesce(${text}, 'null'))` : sql`coalesce(${text}, 'null')`
      const cut = places
        ? sql`case when ${value} is null then left(${cased}, ${Number(places)}) else ${cased} end`
        : cased
      return width ? sql`sluice._pad(${cut}, ${Number(width)}, ${literal(flags)})` : cut
    },
  )
  return sql`(${joined([sql`''`, ...pieces], ' || ')})`
}

function converted(value: Value, letter: string, flags: string, places: string | undefined): Sql | undefined {
  const { type } = value
  if (type.kind === 'null') return letter === 'b' ? sql`'false'` : sql`null`
  if (letter === 's') {
    if (isMoment(type) || isNested(type)) return undefined
    return places ? sql`left(${asText(value)}, ${Number(places)})` : asText(value)
  }
  if (letter === 'b')
    return type.kind === 'boolean' ? sql`coalesce(${value}, false)::text` : sql`(${value} is not null)::text`
  if (letter === 'x' && isWhole(type)) return sql`to_hex(${type.kind === 'bigint' ? value : cast(value, types.int)})`
  if (letter === 'e' && isNumber(type))
    return sql`ltrim(to_char(${cast(value, types.decimal)}, ${literal(`9.${'9'.repeat(Number(places ?? 6))}EEEE`)}))`
  if (letter === 'd' ? !isWhole(type) : letter !== 'f' || !isNumber(type)) return undefined
  const scale = letter === 'd' ? 0 : Number(places ?? 6)
  const digits = sql`sluice._decimal_format(round(${cast(value, types.decimal)}, ${scale}), 1, ${scale}, ${scale}, ${literal(flags.includes(','))})`
  const sign = /[+ ]/.exec(flags)?.[0]
  return sign ? sql`regexp_replace(${digits}, '^(?!-)', ${literal(sign)})` : digits
}
