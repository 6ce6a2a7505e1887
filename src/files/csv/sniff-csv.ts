import type { TextPieces } from '../bytes/text-pieces.js'
import type { ReadOptions } from '../read-options.js'
import type { Headings } from '../table/column-names.js'
import { doubtsAboutStart, underTitle } from '../table/header.js'
import type { TextRow } from '../table/table-start.js'
import { filled, headerIndex, headsValues, looksLikeValue } from '../table/table-start.js'
import type { CsvDialect } from './csv-splitter.js'
import { CsvSplitter } from './csv-splitter.js'

export interface CsvLayout {
  readonly dialect: CsvDialect
  /** The lines above the header, or above the first record where there is none. */
  readonly skipLines: number
  /** The columns that the start of the file has anything in. */
  readonly width: number
  /** What was guessed and may be wrong, each with the option that settles it. */
  readonly doubts: readonly string[]
}

interface Candidate {
  readonly dialect: CsvDialect
  readonly rows: readonly TextRow[]
  /** Where the header is among the rows. */
  readonly first: number
  readonly count: number
  readonly width: number
  readonly score: number
}

// Among equally good separators the first wins. A comma is the likeliest to be part of a value.
// One with a space after it wins only where all rows are written that way.
const separators = ['\t', '; ', ';', '|', ', ', ',']
// These count only where none of those does, and every row has the same number of them.
const rareSeparators = ['\x01', '\x1f', '^', '~', '¦']
const none = '\0\0'
const sampleRows = 1000

/** Works out the separator and where the table starts, from the start of a file. */
export function sniffCsv(
  { head, whole }: TextPieces,
  options: ReadOptions,
  usual: string,
  headings: Headings,
): CsvLayout {
  const stated = /^"?sep=(.)"?[,;\t]*(?:\r|\n|$)/i.exec(head)?.[1]
  const skipLines = (options.skipRows ?? 0) + (stated ? 1 : 0)
  const given = options.sep ?? stated
  const [comment, trim] = [options.comment, trimmerOf(options)]
  const candidate = (separator: string): Candidate => {
    const dialect = { separator, quote: options.quote ?? '"', escape: options.escape, comment, trim }
    const { rows, strays } = sample(head, whole, dialect, skipLines)
    const first =
      options.skipRows === undefined && options.header !== false ? headerIndex(spaced(rows, separator), headings) : 0
    return { dialect, rows, first, ...fitOf(rows, first, strays) }
  }
  const present = (list: readonly string[]): Candidate[] => list.filter((each) => head.includes(each)).map(candidate)
  const common = given ? [] : present(separators)
  const chosen = given
    ? candidate(given)
    : (bestOf(common, usual) ?? present(rareSeparators).find(({ score, rows }) => score === 1 && rows.length > 1))
  // In a file of one column, no character separates anything: `1,5` is a value.
  const { dialect, rows, first, width } = chosen ? withOptionalSpace(chosen, common) : candidate(none)
  const headerLine = rows[first]?.line ?? 1
  const doubts = [
    ...(first > 0 ? [underTitle(headerLine)] : []),
    ...(chosen && first === 0 ? doubtsAboutStart(rows, options) : []),
    ...(chosen ? [] : doubtsAboutOneColumn(rows, common)),
  ]
  return { dialect, skipLines: first > 0 ? headerLine - 1 : skipLines, width, doubts }
}

/** The fields with the space that the separator has taken, which tells prose from a header. */
function spaced(rows: readonly TextRow[], separator: string): readonly TextRow[] {
  if (!separator.endsWith(' ')) return rows
  return rows.map(({ line, fields }) => ({ line, fields: fields.map((field, at) => (at > 0 ? ` ${field}` : field)) }))
}

/** A row may lack the space after a separator. Only values such as `2,5` make the space a part of it. */
function withOptionalSpace(chosen: Candidate, tried: readonly Candidate[]): Candidate {
  const mark = chosen.dialect.separator.trim()
  const [bare, wide] = [mark, `${mark} `].map((each) => tried.find(({ dialect }) => dialect.separator === each))
  if (!bare || !wide || bare.score < wide.score || bare.first !== wide.first || bare.count !== wide.count) return chosen
  if (chosen === bare && wide.rows.slice(wide.first).some(({ fields }) => fields.length !== wide.count)) return chosen
  const trim: CsvDialect['trim'] = (field, at) => {
    const rest = at > 0 && field.startsWith(' ') ? field.slice(1) : field
    return bare.dialect.trim?.(rest, at) ?? rest
  }
  return { ...chosen, dialect: { ...bare.dialect, trim } }
}

function trimmerOf({ ignoreLeadingWhiteSpace: start, ignoreTrailingWhiteSpace: end }: ReadOptions): CsvDialect['trim'] {
  if (!start && !end) return undefined
  return (field) => {
    let [from, to] = [0, field.length]
    while (start && from < to && field.charAt(from) <= ' ') from++
    while (end && from < to && field.charAt(to - 1) <= ' ') to--
    return field.slice(from, to)
  }
}

function fitOf(rows: readonly TextRow[], first: number, strays: number): Pick<Candidate, 'count' | 'width' | 'score'> {
  const [{ fields: header = [] } = {}, ...below] = rows.slice(first)
  const count = Math.max(1, header.length)
  const regular = below.filter(({ fields }) => fields.length === count || filled(fields) === filled(header))
  const width = Math.max(filled(header), ...regular.map(({ fields }) => filled(fields)))
  return { count, width, score: count > 1 ? (regular.length + 1) / (rows.length + strays) : 0 }
}

function bestOf(candidates: readonly Candidate[], usual: string): Candidate | undefined {
  const preferred = ({ dialect }: Candidate): number => Number(usual === '\t' && dialect.separator === usual)
  return candidates
    .filter((each) => each.score > 0 && !candidates.some((other) => mistakesHeader(each, other)))
    .sort((a, b) => b.score - a.score || preferred(b) - preferred(a) || b.count - a.count)[0]
}

/** Whether what one takes for a title is a header with the other's separator, which goes on through its own header and rows. */
function mistakesHeader(titled: Candidate, other: Candidate): boolean {
  const { rows, first } = titled
  if (
    first === 0 ||
    other.first > 0 ||
    other.count < 2 ||
    other.dialect.separator.trim() === titled.dialect.separator.trim()
  )
    return false
  const split = other.rows.filter(({ fields }) => fields.length > 1)
  const isSetOff = (rows[first]?.line ?? 0) > (rows[first - 1]?.line ?? 0) + 1
  const goesOn = split.some(({ line }) => line === rows[first]?.line) && split.length * 5 >= other.rows.length * 4
  return (
    goesOn &&
    !isSetOff &&
    !(other.dialect.separator.startsWith(',') && other.rows[0]?.fields[1]?.startsWith(' ') && headsValues(rows, first))
  )
}

/** A list has one column, but so has a table whose separator or start was not found. */
function doubtsAboutOneColumn(rows: readonly TextRow[], tried: readonly Candidate[]): string[] {
  const lines = rows.map(({ fields }) => fields[0] ?? '')
  for (const { rows: split } of tried) {
    const count = split.at(-1)?.fields.length ?? 1
    const start = split.findLastIndex(({ fields }) => fields.length !== count) + 1
    const header = split[start]
    if (count > 1 && header && split.length - start > 1 && !header.fields.some(looksLikeValue))
      return [
        `it was read as one column. If a table starts at line ${header.line}, give skipRows => ${header.line - 1}`,
      ]
  }
  const mark = [...new Set(lines[0]?.match(/[^\p{L}\p{N}_.()'"-]/gu))].find((each) => {
    const counts = new Set(lines.map((line) => line.trim().split(each === ' ' ? / +/ : each).length))
    return (
      lines.length > 1 &&
      counts.size === 1 &&
      !counts.has(1) &&
      (each !== ' ' || !counts.has(2) || /\d$/.test(lines[1] ?? ''))
    )
  })
  return mark
    ? [`it was read as one column. If ${JSON.stringify(mark)} separates its fields, give sep => '${mark}'`]
    : []
}

function sample(
  head: string,
  whole: boolean,
  dialect: CsvDialect,
  skipLines: number,
): { rows: TextRow[]; strays: number } {
  const splitter = new CsvSplitter(dialect)
  splitter.push(head)
  while (splitter.line <= skipLines && splitter.nextLine(whole) !== undefined);
  const rows: TextRow[] = []
  let strays = 0
  for (let row = splitter.next(whole); row && rows.length < sampleRows; row = splitter.next(whole)) {
    if (!row.fields) strays++
    else if (filled(row.fields) > 0) rows.push({ line: row.line, fields: row.fields })
  }
  return { rows, strays }
}
