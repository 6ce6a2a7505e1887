import { type Edit, rewrite, type SourceText } from '../../sql/source-text.js'
import { type Range, TokenList } from '../../sql/token-list.js'
import { nameOf } from '../../sql/tokenize.js'
import type { WrittenSql } from '../../sql/written-sql.js'

/** A part of a query that gives each of its rows once. */
export interface Cut {
  /** The part as a query of its own, with the CTEs that it needs. */
  readonly part: WrittenSql
  /** The query with other text in the part's place. */
  readonly rest: (replacement: string) => WrittenSql
}

interface Cte {
  readonly name: string
  readonly range: Range
  /** Its WITH, and the token after that clause's query. */
  readonly clause: number
  readonly scopeEnd: number
}

/** Each SELECT DISTINCT and each UNION without ALL, the inner ones first. They are cut from the text as it was written. */
export function distinctParts(written: WrittenSql): Cut[] {
  const list = new TokenList(written.source, written.dialect === 'databricks' ? 'spark' : 'postgres')
  const ctes = ctesOf(list)
  const ranges = list.tokens.flatMap(({ key }, at): Range[] => {
    const distinct = key === 'select' && list.is(at + 1, 'distinct') && !list.is(at + 2, 'on')
    if (!distinct && (key !== 'union' || list.is(at + 1, 'all'))) return []
    const end = list.find(at + 1, (next) => isSetOperator(list, next) || list.is(next, ';'))
    return [[distinct ? at : startOfQuery(list, at, ctes), end - 1]]
  })
  return ranges
    .sort((a, b) => a[1] - a[0] - (b[1] - b[0]))
    .map((range) => {
      const needed = neededBy(list, range, ctes)
      const prelude = needed.flatMap((cte, at) => [at === 0 ? 'with ' : ', ', list.span(cte.range)])
      const span = list.span(range)
      const part = rewrite(list.source, [
        { start: 0, end: span.start, text: '' },
        { ...span, end: list.source.text.length, text: [...prelude, ...(needed.length > 0 ? [' '] : []), span] },
      ])
      return {
        part: { ...written, source: part },
        rest: (replacement) => ({ ...written, source: without(list, range, replacement, ctes, needed) }),
      }
    })
}

function isSetOperator(list: TokenList, at: number): boolean {
  return list.is(at, 'union', 'intersect', 'except') && list.startsClause(at)
}

/** Where the query that has a token starts, after its WITH clause. */
function startOfQuery(list: TokenList, at: number, ctes: readonly Cte[]): number {
  let first = at
  while (first > 0 && !list.is(first - 1, '(')) first = Math.min(first - 1, list.partner(first - 1))
  return (ctes.findLast(({ clause }) => clause === first)?.range[1] ?? first - 1) + 1
}

function ctesOf(list: TokenList): Cte[] {
  const ctes: Cte[] = []
  list.tokens.forEach(({ key }, clause) => {
    if (key !== 'with' || (clause > 0 && !list.is(clause - 1, '('))) return
    const scopeEnd = list.find(clause, () => false)
    let last = clause
    do {
      const first = last + 1
      const as = list.find(first, (at) => list.is(at, 'as', 'select'))
      last = list.partner(list.find(list.is(as, 'as') ? as : first, (at) => list.is(at, '(')))
      ctes.push({ name: nameOf(list.tokens[first])?.toLowerCase() ?? '', range: [first, last], clause, scopeEnd })
    } while (list.is(++last, ','))
  })
  return ctes.sort((a, b) => a.range[1] - b.range[1])
}

const within = (at: number, [first, last]: Range): boolean => first <= at && at <= last

/** The tokens after a CTE that read it. */
function usesOf(list: TokenList, { name, range, scopeEnd }: Cte): number[] {
  return list.tokens.flatMap((token, at) => {
    const read = list.is(at - 1, 'from', 'join', 'table') || list.startsTable(at)
    return at > range[1] && at < scopeEnd && read && nameOf(token)?.toLowerCase() === name ? at : []
  })
}

function neededBy(list: TokenList, range: Range, ctes: readonly Cte[]): Cte[] {
  const needed: Cte[] = []
  for (const cte of ctes.toReversed().filter((each) => each.range[1] < range[0] && range[0] < each.scopeEnd)) {
    const users = [range, ...needed.map((each) => each.range)]
    if (usesOf(list, cte).some((at) => users.some((user) => within(at, user)))) needed.unshift(cte)
  }
  return needed
}

/** A CTE that only the part has read goes with it, or its stream would be consumed twice. */
function without(
  list: TokenList,
  range: Range,
  replacement: string,
  ctes: readonly Cte[],
  needed: readonly Cte[],
): SourceText {
  const gone: Cte[] = []
  for (const cte of needed.toReversed()) {
    const removed = [range, ...gone.map((each) => each.range)]
    if (usesOf(list, cte).every((at) => removed.some((each) => within(at, each)))) gone.push(cte)
  }
  const edits: Edit[] = [{ ...list.span(range), text: replacement }]
  for (const cte of gone) {
    const siblings = ctes.filter(({ clause }) => clause === cte.clause)
    const [first, last] = cte.range
    const follows = siblings.some((each) => each.range[0] < first && !gone.includes(each))
    // It takes along the comma before it, or else the one after it.
    edits.push({
      ...list.span(follows ? [first - 1, last] : [first, list.is(last + 1, ',') ? last + 1 : last]),
      text: '',
    })
    if (cte === siblings[0] && siblings.every((each) => gone.includes(each)))
      edits.push({ ...list.span([cte.clause, cte.clause]), text: '' })
  }
  return rewrite(list.source, edits)
}
