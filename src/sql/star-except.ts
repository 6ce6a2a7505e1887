import { didYouMean } from '../definition/did-you-mean.js'
import { ident, type Sql, trusted } from './fragment.js'
import type { SourceText } from './source-text.js'
import { exceptMarker } from './spellings/clauses.js'
import { stringValue } from './spellings/strings.js'
import { TokenList } from './token-list.js'

/** A `* EXCEPT (…)` that has yet to be spelled out. */
export interface StarExcept {
  /** A query that gives all the star's columns. */
  readonly probe: Sql
  readonly expand: (columns: readonly string[]) => SourceText
}

/** The next one to expand: all that it reads is expanded already. */
export function nextStarExcept(source: SourceText): StarExcept | undefined {
  if (!source.text.includes(exceptMarker)) return undefined
  const list = new TokenList(source)
  const stars = list.tokens.flatMap(({ key }, marker) => {
    if (key !== exceptMarker) return []
    const from = list.find(marker, (at) => list.startsClause(at))
    return { marker, from, end: list.is(from, 'from') ? list.find(from + 1, (at) => list.startsClause(at)) : from }
  })
  const [{ marker, from, end } = { marker: -1, from: 0, end: 0 }] = stars.sort((a, b) => a.end - b.end)
  if (marker < 0) return undefined
  let first = marker - 2
  while (list.is(first - 1, '.')) first -= 2
  const expand = (columns: readonly string[]): SourceText => {
    const omitted = list.arguments(marker + 1).map(([at]) => stringValue(list.tokens[at]) ?? '')
    const unknown = omitted.find((name) => !columns.includes(name))
    if (unknown)
      throw list.error(
        marker,
        'UNKNOWN_COLUMN',
        `EXCEPT names the column "${unknown}", which the star does not have.${didYouMean(unknown, columns)}`,
      )
    const kept = columns.filter((name) => !omitted.includes(name))
    if (kept.length === 0) throw list.error(marker, 'INVALID_QUERY', 'EXCEPT leaves no column')
    const qualifier = list.text([first, marker - 2]).slice(0, -1)
    list.replace([first, list.partner(marker + 1)], kept.map((name) => qualifier + ident(name).text).join(', '))
    return list.edited()
  }
  return {
    probe: trusted(
      withCtes(
        list,
        marker,
        `select ${list.text([first, marker - 2])} ${end > from ? list.text([from, end - 1]) : ''}`,
      ),
    ),
    expand,
  }
}

/** Puts a query under the CTEs that are in scope at a token. */
function withCtes(list: TokenList, at: number, query: string): string {
  let text = query
  for (let start = at; start >= 0; start--) {
    if (!list.is(start, 'with') || (start > 0 && !(list.is(start - 1, '(') && list.partner(start - 1) > at))) continue
    const body = list.find(start, (each) => list.is(each, 'select'))
    const last = list.split(start + 1, body).findLast(([, end]) => end < at)?.[1]
    if (last !== undefined) text = `${list.text([start, last])} select * from (${text}) as star`
  }
  return text
}
