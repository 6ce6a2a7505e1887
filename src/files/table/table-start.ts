import type { Headings } from './column-names.js'

/** A row that has something in it, as text. */
export interface TextRow {
  readonly line: number
  readonly fields: readonly string[]
}

export function looksLikeValue(field: string): boolean {
  return (
    /^[-+]?[\d.,:/ TZ-]*\d[\d.,:/ TZ-]*$|^[-+]?\d*[.,]?\d+e[-+]?\d+$/i.test(field.trim()) &&
    !/^[tz]/i.test(field.trim())
  )
}

/** The number of fields, without the blank ones at the end. */
export function filled(fields: readonly string[]): number {
  return fields.findLastIndex((field) => field.trim() !== '') + 1
}

export const countOf = ({ fields }: TextRow): number => fields.filter((field) => field.trim() !== '').length

/** Whether there is a blank line above a row. */
export const isSetOff = (rows: readonly TextRow[], at: number): boolean =>
  (rows[at]?.line ?? 0) > (rows[at - 1]?.line ?? 0) + 1

/** Whether some column has a name in this row, and numbers or dates in those below it. */
export function headsValues(rows: readonly TextRow[], at: number): boolean {
  const below = rows.slice(at + 1, at + 21)
  return (rows[at]?.fields ?? []).some((heading, column) => {
    const values = below.filter(({ fields }) => looksLikeValue((fields[column] ?? '').replace(/\p{Sc}/u, '')))
    return heading.trim() !== '' && !looksLikeValue(heading) && values.length * 2 > below.length
  })
}

/** Where the header is among the first rows of a file or a sheet. Those above it are a title. */
export function headerIndex(rows: readonly TextRow[], headings: Headings): number {
  const known = rows.findIndex(({ fields }) => headings.knows(fields))
  const guessed = guessHeader(rows)
  // A header that comes again further down, as in files that were joined, does not make a title of all above it.
  return known >= 0 &&
    rows.slice(0, known).every((row) => countOf(row) < countOf(rows[known] as TextRow) && countOf(row) <= 2) &&
    (guessed > 0 || isSetOff(rows, known) || countOf(rows[0] as TextRow) === 1 || known === 0)
    ? known
    : guessed
}

/** Rows are taken for a title only on evidence, since their loss would be a loss of data. */
function guessHeader(rows: readonly TextRow[]): number {
  const widths = rows.map(({ fields }) => filled(fields))
  const start = Math.max(
    0,
    rows.findIndex((row) => countOf(row) > 1),
  )
  const tail = widths.slice(start + Math.min(20, (widths.length - start) >> 1)).sort((a, b) => a - b)
  const usual = tail[tail.length >> 1] ?? 0
  const full = rows.findIndex(
    (row, at) => (widths[at] ?? 0) >= usual && (countOf(row) > 1 || usual === 1) && !isComment(row, at),
  )
  const header = rows[full]
  if (!header || full === 0) return 0
  const above = rows.slice(0, full)
  const setOff = isSetOff(rows, full)
  const named = !header.fields.some(looksLikeValue) || (setOff && !looksLikeValue(header.fields[0] ?? ''))
  const lone = above.every((row) => countOf(row) === 1 || row.fields[0]?.startsWith('#'))
  if (!named || (!headsValues(rows, full) && !isTitle(above, header, setOff))) return 0
  if (full === rows.length - 1) return (setOff && (lone || full <= 5)) || (lone && usual > 2 && full <= 5) ? full : 0
  if (lone) return setOff || headsValues(rows, full) || full <= rows.length - full ? full : 0
  // Rows of several fields above the header are pairs such as "Account, 1234", or else they are a table of their own.
  const isTable =
    above.length > 1 && above.every((row) => countOf(row) === countOf(above[0] as TextRow)) && headsValues(above, 0)
  if (setOff) return full <= 2 || !isTable ? full : 0
  const narrow = above.every((row) => countOf(row) * 2 <= usual || countOf(row) === 1)
  return narrow && headsValues(rows, full) && (!isTable || full <= 3) ? full : 0

  function isComment({ fields: [first = ''] }: TextRow, at: number): boolean {
    return first.startsWith('# ') && at < rows.length - 1 && !rows[at + 1]?.fields.some(looksLikeValue)
  }
}

const heading = /^\S+$|^\S+ (name|id|no|number|code|address|type|date|e-?mail)s?$/i

/** Above rows of text only its own wording shows a title: one that could head a column may well do so. */
function isTitle(above: readonly TextRow[], header: TextRow, setOff: boolean): boolean {
  const [top = [], ...others] = above.map(({ fields }) => fields.map((field) => field.trim()).filter(Boolean))
  if (top.some((field) => /^#|:|\b\d/.test(field))) return true
  if (top.length > 1 || header.fields.some((field) => field.includes('@'))) return false
  const isWorded = [top, ...others].some(([text = '']) => !heading.test(text))
  if (setOff) return others.length === 0 || !heading.test(top[0] ?? '') || (isWorded && others.length < 3)
  return !heading.test(top[0] ?? '') && !header.fields.some((field) => field.startsWith(' '))
}
