import type { CsvDialect } from './csv-splitter.js'

// Most lines of most CSV files are what COPY wants already. One regular expression proves that of a whole line, which
// is several times faster than splitting it and looking at each field. The patterns here may miss values that fit,
// since those only take the slow way; but they must never match one that does not.

export const anyText = 'any'

const date = String.raw`(?!0000)\d{4}-(?:(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8])|(?:0[13-9]|1[0-2])-(?:29|30)|(?:0[13578]|1[02])-31)`
const time = String.raw`[ T](?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{1,6})?`
const whole = (digits: number): string => String.raw`-?(?:0|[1-9]\d{0,${digits - 1}})`

const byType: Readonly<Record<string, string>> = {
  text: anyText,
  boolean: 'true|false|TRUE|FALSE|True|False',
  smallint: whole(4),
  integer: whole(9),
  bigint: whole(18),
  date,
  timestamp: date + time,
  timestamptz: String.raw`${date}${time}(?:Z|[-+](?:0\d|1[0-4])(?::[0-5]\d)?)`,
}

/** Of the numbers with a point: all, only those like `1.250`, or none. */
export type Decimals = 'all' | 'open' | 'none'

const withDecimals: Readonly<Record<Decimals, string>> = {
  all: String.raw`${whole(18)}(?:\.\d{1,30})?`,
  open: String.raw`${whole(18)}|-?[1-9]\d{0,2}\.\d{3}`,
  none: whole(18),
}

/** Values that a reading takes unchanged. */
export function verbatimValues({ id, type }: { id: string; type: string }, decimals: Decimals): string | undefined {
  if (id === 'numeric:point' && (type === 'numeric' || type === 'double precision')) return withDecimals[decimals]
  return /^(text|boolean|bigint|numeric:point|\w+:plain)$/.test(id) ? byType[type] : undefined
}

/** Matches one line, with its end, whose fields are empty or match `values`. */
export function verbatimLine(
  values: readonly string[],
  { separator, quote, escape: mark, comment, trim }: CsvDialect,
  firstHeading = '',
): RegExp | undefined {
  if (!/^[,;|\t]$/.test(separator) || quote !== '"' || mark || comment || trim || values.length > 200) return undefined
  const between = separator === '|' ? '\\|' : separator
  // Other separators are turned into commas, so the line must have no comma, and no separator in quotes.
  const [bare, quoted] = [
    `[^${between},"\\r\\n\\0]*`,
    `"(?:[^${separator === ',' ? '' : `${between},`}"\\r\\n\\0]|""){1,10000}"`,
  ]
  const fields = values.map((value) =>
    value === anyText ? `(?:${quoted}|${bare})` : value && `(?:${value}|"(?:${value})"|)`,
  )
  const header = firstHeading && `|\ufeff? *"?${firstHeading.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')}"?${between}`
  return new RegExp(`(?![\\s${between}"]*?[\\r\\n]${header})${fields.join(between)}\\r?\\n`, 'y')
}
