import type { ErrorCode } from '../definition/error-codes.js'
import type { SluiceError } from '../definition/sluice-error.js'
import { matchBrackets } from './brackets.js'
import { type Edit, errorAt, rewrite, type SourceText, type Span } from './source-text.js'
import { type Quoting, type Token, tokenize } from './tokenize.js'

/** The indexes of the first and the last token of something. */
export type Range = readonly [first: number, last: number]

const clauseWords = new Set([
  'select',
  'from',
  'where',
  'group',
  'having',
  'window',
  'order',
  'limit',
  'offset',
  'fetch',
  'union',
  'intersect',
  'except',
  'for',
])

/** Some SQL as tokens, with its brackets matched, and the edits that are to be made to it. */
export class TokenList {
  readonly tokens: readonly Token[]
  readonly #partners: ReadonlyMap<number, number>
  readonly #edits: Edit[] = []
  #clauses: string[] | undefined

  constructor(
    readonly source: SourceText,
    quoting: Quoting = 'postgres',
  ) {
    this.tokens = tokenize(source, quoting)
    this.#partners = matchBrackets(source, this.tokens)
  }

  key(at: number): string {
    return this.tokens[at]?.key ?? ''
  }

  is(at: number, ...keys: string[]): boolean {
    return keys.includes(this.key(at))
  }

  partner(at: number): number {
    return this.#partners.get(at) ?? at
  }

  /** The index after a token, or after the brackets that it opens. */
  next(at: number): number {
    return Math.max(at, this.partner(at)) + 1
  }

  /** The first index from `at` on, at this depth, that `test` accepts; else where the depth ends. */
  find(at: number, test: (at: number) => boolean): number {
    let index = at
    while (index < this.tokens.length && !this.is(index, ')', ']') && !test(index)) index = this.next(index)
    return index
  }

  /** The parts between commas, from `first` up to `end`. */
  split(first: number, end: number): Range[] {
    const ranges: Range[] = []
    for (let from = first; from < end; ) {
      const stop = this.find(from, (at) => at >= end || this.key(at) === ',')
      ranges.push([from, stop - 1])
      from = stop + 1
    }
    return ranges
  }

  /** The arguments in the brackets that open at `open`. */
  arguments(open: number): Range[] {
    return this.split(open + 1, this.partner(open))
  }

  /** Whether an unqualified function's name stands here. */
  isCall(at: number): boolean {
    return this.tokens[at]?.kind === 'word' && this.key(at + 1) === '(' && !this.is(at - 1, '.', 'as', '::')
  }

  /** Whether a clause of a SELECT starts here. */
  startsClause(at: number): boolean {
    return (
      clauseWords.has(this.key(at)) &&
      !this.is(at - 1, '.', 'as', 'within') &&
      !(this.key(at) === 'from' && this.key(at - 1) === 'distinct') &&
      !(this.key(at) === 'except' && this.key(at - 1) === '*')
    )
  }

  /** Whether an item of a FROM clause starts here. */
  startsTable(at: number): boolean {
    this.#clauses ??= this.#findClauses()
    return (
      this.#clauses[at] === 'from' &&
      this.is(at - 1, 'from', 'join', 'lateral', ',', '(') &&
      !(this.is(at - 1, 'from') && this.is(at - 2, 'distinct'))
    )
  }

  span([first, last]: Range): Span {
    return {
      start: this.tokens[first]?.start ?? this.source.text.length,
      end: this.tokens[last]?.end ?? this.source.text.length,
    }
  }

  text(range: Range): string {
    const { start, end } = this.span(range)
    return this.source.text.slice(start, end)
  }

  replace(range: Range | number, text: string): void {
    this.#edits.push({ ...this.span(typeof range === 'number' ? [range, range] : range), text })
  }

  before(at: number, text: string): void {
    const { start } = this.span([at, at])
    this.#edits.push({ start, end: start, text })
  }

  after(at: number, text: string): void {
    const { end } = this.span([at, at])
    this.#edits.push({ start: end, end, text })
  }

  error(at: number, code: ErrorCode, reason: string, hint?: string): SluiceError {
    return errorAt(this.source, this.span([at, at]).start, code, reason, hint)
  }

  edited(): SourceText {
    return rewrite(this.source, this.#edits)
  }

  #findClauses(): string[] {
    const clauses: string[] = []
    const open = ['']
    this.tokens.forEach(({ key }, at) => {
      const current = open.at(-1) ?? ''
      if (this.startsClause(at) && (key === 'select' || current !== '')) open[open.length - 1] = key
      clauses.push(open.at(-1) ?? '')
      if (key === '(' || key === '[')
        open.push(current === 'from' && this.is(at - 1, 'from', 'join', ',', '(') ? 'from' : '')
      if (key === ')' || key === ']') open.pop()
    })
    return clauses
  }
}

/** One round of edits. */
export function edit(source: SourceText, work: (list: TokenList) => void, quoting?: Quoting): SourceText {
  const list = new TokenList(source, quoting)
  work(list)
  return list.edited()
}
