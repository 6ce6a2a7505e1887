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

const address = /^((25[0-5]|2[0-4]\d|1?\d?\d)(\.|$)){4}$/

/** Unless a column is declared a number, `192.168.100.200` is none. */
export const inferredCommaNumber: Spelling = (text) => (address.test(text) ? undefined : commaNumber(text))

// Only what can mean nothing else: `M€` is a million, `KGS` and `CUP` are measures too, and `Ft` is feet.
const codes =
  `AED ARS AUD BDT BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY KES KRW KWD MXN MYR
  NGN NOK NZD PHP PKR PLN QAR RMB RON RSD RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR`.split(/\s+/)
const currency = String.raw`(?:(?:US|CA?|AU?|NZ|HK|SG?|R|MX|NT)\$|(?:CN|JP)¥|(?!¢)\p{Sc}|${codes.join('|')}|kr\.?|Fr\.|zł|Kč|lei|円|元)`
const money = new RegExp(
  String.raw`^([-+]?)(?:(${currency})\s?)?([-+]?)(\(?)([\d.,'’\s]*?\d)(?:[.,]-+)?\s?(\)?)(?:\s?(${currency}))?(-?)$`,
  'u',
)

/** The number in an amount of money, such as `($1,234.50)` or `12,00 €`. Anything else stays as it is. */
function withoutMoney(text: string): string {
  const bracketed = /^\((.*)\)$/.exec(text)?.[1]?.trim()
  const [, first, before, second, open, digits, close, after, last] = money.exec(bracketed ?? text) ?? []
  const signs = [first, second, open, last, bracketed].filter(Boolean)
  if (!digits || (before && after) || !open !== !close || signs.length > 1) return text
  return `${signs.length > 0 && signs[0] !== '+' ? '-' : ''}${digits.trim()}`
}

/** In a column that is declared a number, `007`, `+5`, `12E3`, `1 000` and amounts of money are numbers too. */
export function bareNumber(text: string): string {
  if (/^-?[1-9][\d.,]*\d$/.test(text)) return text
  return withoutMoney(text)
    .replace(/^\+(?!-)/, '')
    .replace(/^(-?)0+(?=\d)/, '$1')
    .replace(/(?<=\d[eE])(?=\d)/, '+')
    .replace(/^-?\d{1,3}( \d{3})+$/, (grouped) => grouped.replaceAll(' ', ''))
}

export function lenient(spelling: Spelling): Spelling {
  return (text) => (/^(nan|[-+]?inf(inity)?)$/i.test(text) ? text : spelling(bareNumber(text)))
}
