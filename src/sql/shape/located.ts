import type { SourceText } from '../source-text.js'
import { parseSelect, type SyntaxTree } from '../syntax-tree.js'
import { type Range, TokenList } from '../token-list.js'
import { Obstacle } from './shape.js'

/** A query's tokens with its syntax tree. The tree tells where its nodes start, and the tokens where they end. */
export class Located extends TokenList {
  readonly tree: SyntaxTree
  readonly #indexes: ReadonlyMap<number, number>

  constructor(source: SourceText) {
    super(source)
    this.tree = parseSelect(source)
    this.#indexes = new Map(this.tokens.map(({ start }, index) => [start, index]))
  }

  get whole(): Range {
    return [0, this.tokens.length - 1]
  }

  at(location: number | undefined): number {
    return found(this.#indexes.get(this.tree.offset(location)))
  }

  /** The first token that a node, or any below it, is known to have. */
  firstOf(node: unknown): number {
    let least = Number.POSITIVE_INFINITY
    const visit = (value: unknown): void => {
      if (typeof value !== 'object' || value === null) return
      for (const [key, child] of Object.entries(value)) {
        if (key === 'location' && child > 0) least = Math.min(least, child)
        else visit(child)
      }
    }
    visit(node)
    return this.at(found(Number.isFinite(least) ? least : undefined))
  }

  /** The tokens of a range that are in none of its brackets. */
  outermost([first, last]: Range): number[] {
    const indexes: number[] = []
    for (let at = first; at <= last; at = this.next(at)) indexes.push(at)
    return indexes
  }

  /** Without the brackets around it, and without those whose partners lie outside it. */
  bare([first, last]: Range): Range {
    if (this.is(first, '(') && this.partner(first) > last) return this.bare([first + 1, last])
    if (this.is(last, ')') && this.partner(last) < first) return this.bare([first, last - 1])
    return this.is(first, '(') && this.partner(first) === last ? this.bare([first + 1, last - 1]) : [first, last]
  }

  /** The range, grown to the left until each bracket that closes in it opens in it. */
  balanced([first, last]: Range): Range {
    let start = first
    for (let at = first; at <= last; at++) start = Math.min(start, this.partner(at))
    return [start, last]
  }

  /** The first opening bracket from a token on, with its partner. */
  bracketsFrom(at: number): Range {
    const open = found(this.tokens.findIndex(({ key }, index) => index >= at && key === '('))
    return this.is(open - 1, 'operator') ? this.bracketsFrom(this.next(open)) : [open, this.partner(open)]
  }

  /** The last token before `at` that is this word or symbol. */
  lastBefore(at: number, key: string): number {
    return found(this.tokens.findLastIndex((token, index) => index < at && token.key === key))
  }
}

/** For a token that the grammar says is there. */
export function found(index: number | undefined): number {
  if (index === undefined || index < 0) throw new Obstacle('it has syntax that Sluice cannot follow')
  return index
}
