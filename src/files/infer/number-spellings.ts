import { fitsBigint } from '../json/json-members.js'

/** Each gives the number as PostgreSQL writes it, or undefined. A leading zero or plus marks a code, not a number. */
export type Spelling = (text: string) => string | undefined

const whole = /^-?(?:0|[1-9]\d*)$/
// `12E3` may be a code, so an exponent needs a point or a sign with it.
const pointed =
  /^-?(?:(?:0|[1-9]\d{0,999})(?:[eE][-+]\d{1,3})?|(?:0|[1-9]\d{0,999})?\.\d{1,1000}(?:[eE][-+]?\d{1,3})?)$/
const groupedWithPoint =
  /^-?[1-9]\d{0,2}(?:(?:,\d{3})+|(?:,\d\d)+,\d{3}|(?:['’\u00a0\u202f]\d{3})+|(?: \d{3})+(?=\.))(?:\.\d+)?$/
const withComma =
  /^-?(?:0|[1-9]\d{0,999}|[1-9]\d{0,2}(?:(?:\.\d{3})+|(?:['’\u00a0\u202f]\d{3})+|(?: \d{3})+(?=,)))(?:,\d{1,1000}(?:[eE][-+]?\d{1,3})?)?$/

export const wholeNumber: Spelling = (text) => (whole.test(text) && fitsBigint(text) ? text : undefined)

export const pointNumber: Spelling = (text) => (pointed.test(text) ? text : undefined)

export const groupedNumber: Spelling = (text) =>
  pointNumber(text) ?? (groupedWithPoint.test(text) ? text.replace(/[^-\d.]/g, '') : undefined)

export const commaNumber: Spelling = (text) =>
  withComma.test(text) ? text.replace(/[.'’\s]/g, '').replace(',', '.') : undefined

/** For a column that is declared a number: `007`, `+5` and `12E3` are numbers too. */
export function lenient(spelling: Spelling): Spelling {
  return (text) => {
    if (/^(nan|[-+]?inf(inity)?)$/i.test(text)) return text
    return spelling(
      text
        .replace(/^\+(?!-)/, '')
        .replace(/^(-?)0+(?=\d)/, '$1')
        .replace(/(?<=\d[eE])(?=\d)/, '+'),
    )
  }
}
