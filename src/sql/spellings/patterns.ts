import { literal, textArray } from '../fragment.js'
import { javaDateMatcher, splitJavaPattern } from '../java-pattern.js'

// Each turns a constant argument into SQL, or throws an Error that says what is not supported.

const printed: Readonly<Record<string, string>> = {
  y: 'FMYYYY',
  yy: 'YY',
  yyy: 'YYYY',
  yyyy: 'YYYY',
  M: 'FMMM',
  MM: 'MM',
  MMM: 'Mon',
  MMMM: 'FMMonth',
  d: 'FMDD',
  dd: 'DD',
  D: 'FMDDD',
  DDD: 'DDD',
  H: 'FMHH24',
  HH: 'HH24',
  h: 'FMHH12',
  hh: 'HH12',
  m: 'FMMI',
  mm: 'MI',
  s: 'FMSS',
  ss: 'SS',
  a: 'AM',
  Q: 'Q',
  E: 'Dy',
  EE: 'Dy',
  EEE: 'Dy',
  EEEE: 'FMDay',
  Z: 'TZHTZM',
  xx: 'TZHTZM',
  xxx: 'TZH:TZM',
}

/** A Java date pattern as one for to_char. */
export function printPattern(pattern: string): string {
  const parts = splitJavaPattern(pattern).map((part) => {
    if ('text' in part) return `"${part.text.replace(/["\\]/g, '\\$&')}"`
    const letters = part.letter.repeat(part.width)
    const field =
      part.letter === 'S'
        ? `FF${Math.min(part.width, 6)}"${'0'.repeat(Math.max(0, part.width - 6))}"`
        : printed[letters.replaceAll('L', 'M')]
    if (!field) throw new Error(`"${letters}" in the date pattern '${pattern}' is not supported`)
    // The empty quotes keep two fields from being read as one.
    return `${field}""`
  })
  return literal(parts.join('').replace(/""(?="[^"])|""$/g, '')).text
}

/** The last two arguments of `sluice._parse_moment`. */
export function parsePattern(pattern: string): string {
  const { regex, fields } = javaDateMatcher(pattern)
  if (fields.length === 0) throw new Error(`the date pattern '${pattern}' has no field`)
  return `${literal(regex).text}, ${textArray(fields).text}`
}

/** The last two arguments of `sluice._get_json_object`. */
export function jsonPath(path: string): string {
  const step = /\.([^.[\]]+)|\['([^']*)'\]|\[(\d+|\*)\]/g
  if (path.replace(step, '') !== '$') throw new Error(`'${path}' is not a JSON path`)
  const steps = [...path.matchAll(step)].map(([, dotted, quoted, index]) =>
    index ? `[${index}]` : `.${JSON.stringify(dotted ?? quoted)}`,
  )
  const many = steps.includes('[*]')
  return `${literal(`${many ? '' : 'strict '}$${steps.join('')}`).text}, ${many}`
}

const units = ['microsecond', 'millisecond', 'second', 'minute', 'hour', 'day', 'week', 'month', 'quarter', 'year']

/** `DAYS` as an interval of one day; undefined where the word is no unit. */
export function unitInterval(word: string): string | undefined {
  const unit = word.replace(/s$/, '').replace('dayofyear', 'day')
  return units.includes(unit) ? `interval '${unit === 'quarter' ? '3 month' : `1 ${unit}`}'` : undefined
}

export function truncationUnit(name: string): string {
  const unit =
    { yyyy: 'year', yy: 'year', mm: 'month', mon: 'month', dd: 'day' }[name.toLowerCase()] ?? name.toLowerCase()
  if (!units.includes(unit)) throw new Error(`'${name}' is not a unit of time`)
  return literal(unit).text
}
