import { basename } from 'node:path'
import type { ErrorCode } from '../../definition/error-codes.js'
import type { Origin } from '../../definition/origin.js'
import type { SluiceError } from '../../definition/sluice-error.js'
import type { SqlSlice } from '../../definition/sql-slice.js'
import type { Parameters } from '../../sql/parameters.js'
import { placeAt, slice } from '../../sql/source-text.js'
import { fillPlaceholders } from '../../sql/spellings/placeholders.js'
import { stringValue } from '../../sql/spellings/strings.js'
import type { TokenList } from '../../sql/token-list.js'
import { nameOf, type Quoting, type Token, tokenize } from '../../sql/tokenize.js'
import type { Findings } from './findings.js'

export interface SqlFile {
  /** The tokens of one statement, and where that starts in the file. */
  readonly list: TokenList
  readonly offset: number
  readonly quoting: Quoting
  readonly parameters: Parameters
  readonly slice: Omit<SqlSlice, 'start' | 'end'>
  readonly findings: Findings
  /** Whether only the start of the statement could be scanned. */
  readonly cut: boolean
}

/** Reads through the tokens of a statement, or of a part of one. */
export class Cursor {
  #at: number

  constructor(
    readonly file: SqlFile,
    first: number,
    readonly end: number,
  ) {
    this.#at = first
  }

  get done(): boolean {
    return this.#at >= this.end
  }

  get origin(): Origin {
    const { file, line } = placeAt(this.file.list.source, this.file.list.span([this.#at, this.#at]).start)
    return { file, line }
  }

  /** Whether these words, separated by spaces, come next. */
  sees(words: string): boolean {
    return words
      .split(' ')
      .every((word, offset) => this.#at + offset < this.end && this.file.list.is(this.#at + offset, word))
  }

  /** Takes the first of the phrases that comes next, and gives it. */
  accept<const Phrase extends string>(...phrases: Phrase[]): Phrase | undefined {
    const found = phrases.find((phrase) => this.sees(phrase))
    this.#at += found?.split(' ').length ?? 0
    return found
  }

  expect<const Phrase extends string>(...phrases: Phrase[]): Phrase {
    const found = this.accept(...phrases)
    if (!found) throw this.expected(phrases.map((phrase) => phrase.toUpperCase()).join(' or '))
    return found
  }

  expectEnd(): void {
    if (!this.done)
      throw this.error(
        'SYNTAX_ERROR',
        'this was not expected here',
        this.sees('create') ? 'Is the semicolon before it missing?' : undefined,
      )
  }

  /** A dotted name, with its placeholders filled in. `asWritten` keeps the case of its letters. */
  name(asWritten = false): string[] {
    const { list, quoting, parameters } = this.file
    const first = this.#at
    const joins = (at: number): boolean =>
      at < this.end &&
      (at === first || list.is(at, '.') || list.is(at - 1, '.') || list.tokens[at - 1]?.end === list.tokens[at]?.start)
    while (joins(this.#at) && (nameOf(list.tokens[this.#at]) !== undefined || list.is(this.#at, '.', '$', '{', '}')))
      this.#at++
    const tokens =
      this.#at > first
        ? tokenize(fillPlaceholders(slice(list.source, list.span([first, this.#at - 1])), quoting, parameters), quoting)
        : []
    const parts = tokens
      .filter((_, at) => at % 2 === 0)
      .map((token) => (asWritten && token.kind === 'word' ? token.text : nameOf(token)))
    if (
      tokens.length % 2 === 1 &&
      tokens.every(({ key }, at) => at % 2 === 0 || key === '.') &&
      parts.every((part) => part !== undefined)
    ) {
      return quoting === 'spark' && !asWritten ? parts.map((part) => part.toLowerCase()) : parts
    }
    this.#at = first
    throw this.expected('a name')
  }

  plainName(asWritten = false): string {
    return this.name(asWritten).at(-1) ?? ''
  }

  /** A string. Where only a string can stand, double quotes are no matter of dialect. Spark's are `joined` to those after them. */
  text(joined = false): string {
    const { list, quoting, parameters } = this.file
    const [token] = this.done
      ? []
      : tokenize(fillPlaceholders(slice(list.source, list.span([this.#at, this.#at])), quoting, parameters), quoting)
    const value = token?.kind === 'quoted' ? nameOf(token) : stringValue(token, quoting)
    if (value === undefined || value.includes('\0')) throw this.expected('a string')
    this.#at++
    const goesOn = quoting === 'spark' && !this.done && list.tokens[this.#at]?.kind === 'string'
    return joined && goesOn ? value + this.text(true) : value
  }

  /** A string, a number or a name. */
  value(): string {
    const token = this.file.list.tokens[this.#at]
    if (token?.kind === 'string' || token?.kind === 'quoted') return this.text()
    return token?.kind === 'number' ? String(this.number()) : this.name(true).join('.')
  }

  number(): number {
    const token = this.file.list.tokens[this.#at]
    if (this.done || token?.kind !== 'number') throw this.expected('a number')
    this.#at++
    return Number(token.text)
  }

  /** What stands in the brackets that come next. */
  bracketed(): Cursor {
    if (!this.sees('(')) throw this.expected('(')
    const inside = new Cursor(this.file, this.#at + 1, this.file.list.partner(this.#at))
    this.#at = inside.end + 1
    return inside
  }

  /** Reads items with commas between them, up to the end. */
  each(read: () => void): void {
    while (!this.done) {
      read()
      if (!this.accept(',')) this.expectEnd()
    }
  }

  names(): string[] {
    const [inside, names] = [this.bracketed(), [] as string[]]
    inside.each(() => names.push(inside.plainName()))
    return names
  }

  /** The SQL up to one of the phrases, or to the end. */
  sqlUntil(what: string, ...phrases: string[]): SqlSlice {
    const { list } = this.file
    const first = this.#at
    let angles = 0
    for (; !this.done && (angles > 0 || !phrases.some((phrase) => this.sees(phrase))); this.#at = list.next(this.#at)) {
      if (list.is(this.#at, '<') && list.is(this.#at - 1, 'map', 'struct', 'array')) angles++
      else if (angles > 0 && /^>+$/.test(list.key(this.#at))) angles -= list.key(this.#at).length
    }
    if (this.#at === first) throw this.expected(what)
    const { start, end } = list.span([first, Math.min(this.#at, this.end) - 1])
    return { ...this.file.slice, start: this.file.offset + start, end: this.file.offset + end }
  }

  /** The same place, to look ahead from. */
  copy(): Cursor {
    return new Cursor(this.file, this.#at, this.end)
  }

  /** The tokens that are left. */
  rest(): Token[] {
    return this.file.list.tokens.slice(this.#at, this.end)
  }

  /** What stands before one of the phrases, or before the end. */
  until(what: string, ...phrases: string[]): Cursor {
    const first = this.#at
    this.sqlUntil(what, ...phrases)
    return new Cursor(this.file, first, Math.min(this.#at, this.end))
  }

  notice(message: string): void {
    const { file = '', line } = this.origin
    this.file.findings.notices.push(`${basename(file)}:${line}: ${message}`)
  }

  expected(what: string): SluiceError {
    return this.error('SYNTAX_ERROR', `expected ${what}${this.done ? ' after this' : ''}`)
  }

  error(code: ErrorCode, reason: string, hint?: string): SluiceError {
    return this.file.list.error(Math.max(0, Math.min(this.#at, this.end - 1)), code, reason, hint)
  }

  /** Refuses the first of the phrases that comes next, by name. */
  refuse(...phrases: string[]): void {
    const found = phrases.find((phrase) => this.sees(phrase))
    if (found) throw this.#refusal(found)
  }

  /** The same, but reading goes on at the next of `resume`, so that the rest of the statement is checked too. */
  passOver(phrases: readonly string[], resume: readonly string[]): boolean {
    const found = phrases.find((phrase) => this.sees(phrase))
    if (!found) return false
    this.file.findings.problems.push(this.#refusal(found))
    this.accept(found)
    while (!this.done && !resume.some((phrase) => this.sees(phrase))) this.#at = this.file.list.next(this.#at)
    return true
  }

  #refusal(phrase: string): SluiceError {
    return this.error('UNSUPPORTED', `${phrase.toUpperCase()} is not supported`, 'docs/lakeflow.md lists what is.')
  }
}
