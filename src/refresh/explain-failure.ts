import { didYouMeanDataset } from '../definition/did-you-mean.js'
import { type Place, SluiceError } from '../definition/sluice-error.js'
import { serverErrorOf, sqlStateOf } from '../postgres/database-error.js'
import type { ParsedSql } from '../sql/parsed-sql.js'
import { offsetOfCodePoint, placeAt, type SourceText } from '../sql/source-text.js'

export interface Surroundings {
  /** Names to suggest for one that does not exist. */
  readonly columns: readonly string[]
  readonly tables: readonly string[]
  readonly textColumns: ReadonlyMap<string, string>
}

// An operator or function that does not take text, and text that does not cast.
const aboutTypes = ['42883', '42804', '42846', '22P02', '22007', '22008']

/** Points a server error at the user's own text. `source` stood `prefix` characters into the statement. */
export function locate(
  error: unknown,
  source: SourceText,
  prefix: string,
  parsed: ParsedSql,
  around: Surroundings,
): unknown {
  const server = serverErrorOf(error)
  if (!server || !(error instanceof SluiceError) || error.place.subject) return error
  const position = Number(server.position) - 1 - [...prefix].length
  const offset = position >= 0 && position < source.text.length ? offsetOfCodePoint(source.text, position) : undefined
  const place = offset === undefined ? source.place : placeAt(source, offset)
  const name = /^(?:(?:"[^"]+"|[\p{L}\p{N}_]+)\.)*(?:"([^"]+)"|([\p{L}\p{N}_]+))/u.exec(source.text.slice(offset))
  const known = error.code === 'UNKNOWN_COLUMN' ? around.columns : error.code === 'UNKNOWN_TABLE' ? around.tables : []
  const written = name?.[1] ?? name?.[2]?.toLowerCase() ?? ''
  const near = offset === undefined || known.includes(written) ? '' : didYouMeanDataset(written, known)
  const hint = whyTextHint(error, [parsed], around, place) ?? (near ? undefined : error.hint)
  // The server gives a position only for a mistake in the text, such as a constant that is no date.
  const code = offset !== undefined && error.code === 'DATABASE_ERROR' ? 'INVALID_QUERY' : error.code
  return new SluiceError(code, near ? `${error.reason}.${near}` : error.reason, { place, hint, cause: error.cause })
}

export function whyTextHint(
  error: unknown,
  pieces: readonly ParsedSql[],
  { textColumns }: Surroundings,
  place?: Place,
): string | undefined {
  if (!aboutTypes.includes(sqlStateOf(error))) return undefined
  const mentioned = [...textColumns].filter(([name]) => pieces.some(({ mentions }) => mentions.has(name)))
  const { text = '', column = 0 } = place?.excerpt ?? {}
  const distance = (name: string): number => {
    const offsets = [text.toLowerCase().lastIndexOf(name, column), text.toLowerCase().indexOf(name, column)].filter(
      (at) => at >= 0,
    )
    return Math.min(1e6, ...offsets.map((at) => Math.abs(at - column)))
  }
  const nearest = mentioned.sort(([a], [b]) => distance(a) - distance(b)).slice(0, 3)
  return nearest.map(([, reason]) => reason).join('\n') || undefined
}
