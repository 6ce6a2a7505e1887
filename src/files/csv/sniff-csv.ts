import type { ReadOptions } from '../read-options.js'
import { type CsvDialect, type CsvRow, CsvSplitter } from './csv-splitter.js'

export interface CsvLayout {
  readonly dialect: CsvDialect
  /** The lines above the header, or above the first record where there is none. */
  readonly skipLines: number
  /** How many of those were taken for a title. */
  readonly titleLines: number
  /** The columns that the start of the file has anything in. */
  readonly width: number
}

type Row = Required<Pick<CsvRow, 'line' | 'fields'>>

// Among equally good separators the first wins. A comma is the likeliest to be part of a value.
// One with a space after it wins only where all rows are written that way.
const separators = ['\t', '; ', ';', '|', ', ', ',']
const sampleRows = 1000

export function looksLikeValue(field: string): boolean {
  return /^[-+]?[\d.,:/ TZ-]*\d[\d.,:/ TZ-]*$/.test(field.trim())
}

/** Works out the separator and where the table starts, from the start of a file. */
export function sniffCsv(head: string, whole: boolean, options: ReadOptions, usual: string): CsvLayout {
  const stated = /^"?sep=(.)"?[,;\t]*(?:\r|\n|$)/i.exec(head)?.[1]
  const skipLines = (options.skipRows ?? 0) + (stated ? 1 : 0)
  const given = options.sep ?? stated
  const layouts = (given ? [given] : separators).map((separator) => {
    const dialect = { separator, quote: options.quote ?? '"', escape: options.escape }
    const { rows, strays } = sample(head, whole, dialect, skipLines)
    const first = options.skipRows === undefined && options.header !== false ? headerIndex(rows) : 0
    const table = rows.slice(first)
    const count = table[0]?.fields.length ?? 1
    const regular = table.filter(
      ({ fields }) => fields.length === count || filled(fields) === filled(table[0]?.fields ?? []),
    )
    const score = count > 1 ? regular.length / (rows.length + strays) : 0
    const width = Math.max(0, ...regular.map(({ fields }) => filled(fields)))
    return {
      dialect,
      skipLines: first > 0 ? (table[0]?.line ?? 1) - 1 : skipLines,
      titleLines: first,
      width,
      score,
      count,
    }
  })
  const preferred = (layout: { dialect: CsvDialect }): number =>
    Number(usual === '\t' && layout.dialect.separator === usual)
  const [best] = layouts.toSorted((a, b) => b.score - a.score || preferred(b) - preferred(a) || b.count - a.count)
  if (!best) throw new Error('there is always a candidate')
  // In a file of one column, no character separates anything: `1,5` is a value.
  return best.score > 0 || given ? best : { ...best, dialect: { ...best.dialect, separator: '\0\0' } }
}

function sample(head: string, whole: boolean, dialect: CsvDialect, skipLines: number): { rows: Row[]; strays: number } {
  const splitter = new CsvSplitter(dialect)
  splitter.push(head)
  while (splitter.line <= skipLines && splitter.nextLine(whole) !== undefined);
  const rows: Row[] = []
  let strays = 0
  for (let row = splitter.next(whole); row && rows.length < sampleRows; row = splitter.next(whole)) {
    if (!row.fields) strays++
    else if (filled(row.fields) > 0) rows.push({ line: row.line, fields: row.fields })
  }
  return { rows, strays }
}

/** The number of fields, without the blank ones at the end. */
export function filled(fields: readonly string[]): number {
  return fields.findLastIndex((field) => field.trim() !== '') + 1
}

/** Rows count as a title when they are much narrower than the table, and a row of names follows them. */
function headerIndex(rows: readonly Row[]): number {
  const widths = rows.map(({ fields }) => filled(fields))
  const tail = widths.slice(Math.min(20, widths.length >> 1)).sort((a, b) => a - b)
  const usual = tail[tail.length >> 1] ?? 0
  const full = widths.findIndex((width) => width >= usual)
  const header = rows[full]
  if (!header || full === 0 || full > 20 || full === rows.length - 1) return 0
  const setOff = header.line > (rows[full - 1]?.line ?? 0) + 1
  const narrow = rows.slice(0, full).every(({ fields }) => filled(fields) * 2 <= usual || fields[0]?.startsWith('#'))
  const named = !header.fields.some(looksLikeValue) || (setOff && !looksLikeValue(header.fields[0] ?? ''))
  return (narrow || setOff) && named ? full : 0
}
