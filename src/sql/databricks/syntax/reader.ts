import type { Parameters } from '../../parameters.js'
import type { SourceText } from '../../source-text.js'
import { errorAt } from '../../source-text.js'
import type { Token } from '../../tokenize.js'
import { nameOf, tokenize } from '../../tokenize.js'
import type { Expression, Query } from './tree.js'

/** The rules that the others call back into. */
export interface Grammar {
  readonly expression: (reader: Reader) => Expression
  /** An expression without comparisons. */
  readonly operand: (reader: Reader) => Expression
  readonly query: (reader: Reader) => Query
}

const maxDepth = 400

/** A place in the tokens of some SQL. */
export class Reader {
  readonly #tokens: Token[]
  #at = 0
  #depth = 0

  constructor(
    readonly source: SourceText,
    readonly grammar: Grammar,
    readonly parameters: Parameters,
  ) {
    this.#tokens = withNamesWhole(tokenize(source, 'spark')).flatMap(withoutSigns)
  }

  get offset(): number {
    return this.token()?.start ?? this.source.text.length
  }

  get done(): boolean {
    return this.#at >= this.#tokens.length
  }

  token(ahead = 0): Token | undefined {
    return this.#tokens[this.#at + ahead]
  }

  key(ahead = 0): string {
    return this.token(ahead)?.key ?? ''
  }

  /** Whether nothing stands between a token and the one before it. */
  attached(ahead = 0): boolean {
    return this.token(ahead - 1)?.end === this.token(ahead)?.start
  }

  /** Whether these come next. Each may list alternatives: `left|right`. */
  sees(...keys: string[]): boolean {
    return keys.every(
      (key, ahead) => key === this.key(ahead) || (/\w\|/.test(key) && key.split('|').includes(this.key(ahead))),
    )
  }

  take(...keys: string[]): boolean {
    const seen = this.sees(...keys)
    if (seen) this.#at += keys.length
    return seen
  }

  next(): Token {
    const token = this.token() ?? this.fail('more')
    this.#at++
    return token
  }

  expect(...keys: string[]): void {
    for (const key of keys) if (!this.take(key)) this.fail(key.toUpperCase().replaceAll('|', ' or '))
  }

  /** Takes one character of a symbol such as `>>`. */
  takeCharacter(character: string): boolean {
    const token = this.token()
    if (token?.kind !== 'symbol' || token.key[0] !== character) return false
    if (token.key.length === 1) this.#at++
    else this.#tokens[this.#at] = symbolAt(token.key.slice(1), token.start + 1)
    return true
  }

  seesName(ahead = 0): boolean {
    return nameOf(this.token(ahead)) !== undefined
  }

  /** In the case in which it is written. */
  name(): string {
    if (!this.seesName()) this.fail('a name')
    const token = this.next()
    return token.kind === 'word' ? token.text : (nameOf(token) as string)
  }

  dottedName(): string[] {
    const parts = [this.name()]
    while (this.sees('.') && this.seesName(1) && this.take('.')) parts.push(this.name())
    return parts
  }

  list<T>(read: () => T): T[] {
    const items = [read()]
    while (this.take(',')) items.push(read())
    return items
  }

  inBrackets<T>(read: () => T): T {
    this.expect('(')
    const inner = read()
    this.expect(')')
    return inner
  }

  /** A list in brackets, which may be empty. */
  bracketed<T>(read: () => T): T[] {
    return this.inBrackets(() => (this.sees(')') ? [] : this.list(read)))
  }

  /** How far ahead the token after the brackets is that open `ahead`. */
  pastBrackets(ahead = 0): number {
    let [at, depth] = [ahead, 0]
    do depth += Number(this.key(at) === '(') - Number(this.key(at) === ')')
    while (this.token(++at) && depth > 0)
    return at
  }

  /** Whether a query starts here, after any number of brackets. */
  seesQuery(ahead = 0): boolean {
    const [key, next] = [this.key(ahead), this.key(ahead + 1)]
    if (key === '(')
      return (
        this.seesQuery(ahead + 1) &&
        /^(\)|union|except|minus|intersect|order|limit)$/.test(this.key(this.pastBrackets(ahead)))
      )
    return (
      key === 'select' || (key === 'with' && this.seesName(ahead + 1)) || (key === 'values' && !/^[,).:[]$/.test(next))
    )
  }

  expression(): Expression {
    return this.deeper(() => this.grammar.expression(this))
  }

  query(): Query {
    return this.deeper(() => this.grammar.query(this))
  }

  deeper<T>(read: () => T): T {
    if (++this.#depth > maxDepth)
      throw errorAt(this.source, this.offset, 'LIMIT_EXCEEDED', 'the SQL is nested too deeply')
    const inner = read()
    this.#depth--
    return inner
  }

  fail(wanted: string): never {
    const found = this.done ? 'at end of input' : `at or near "${this.token()?.text}"`
    throw errorAt(this.source, this.offset, 'SYNTAX_ERROR', `syntax error ${found}: expected ${wanted}`)
  }

  refuse(what: string, hint?: string, at = this.offset): never {
    throw errorAt(this.source, at, 'UNSUPPORTED', `${what} is not supported`, hint)
  }
}

function symbolAt(text: string, start: number): Token {
  return { kind: 'symbol', text, key: text, start, end: start + text.length }
}

/** PostgreSQL's scanner takes `%-` and `=!` for one operator each. */
function withoutSigns(token: Token): Token[] {
  const [, operator, signs] = /^(!=|\|\||[%&|^~!]|=(?=!))([-+~!]+)$/.exec(token.key) ?? []
  if (!operator || !signs || /^!?~/.test(token.key)) return [token]
  return [
    symbolAt(operator, token.start),
    ...[...signs].map((sign, at) => symbolAt(sign, token.start + operator.length + at)),
  ]
}

/** In Spark a name may start with digits, as `1st` does. */
function withNamesWhole(tokens: readonly Token[]): Token[] {
  const startsName = (digits?: Token, word?: Token): boolean =>
    digits?.kind === 'number' &&
    word?.kind === 'word' &&
    digits.end === word.start &&
    /^[\d_]+$/.test(digits.text) &&
    !/^(l|s|y|d|f|bd)$/.test(word.key)
  return tokens.flatMap((token, at) => {
    const before = tokens[at - 1]
    if (startsName(token, tokens[at + 1])) return []
    return before && startsName(before, token)
      ? { ...token, start: before.start, text: before.text + token.text, key: before.text + token.key }
      : token
  })
}
