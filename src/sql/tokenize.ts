import { errorAt, type SourceText, type Span } from './source-text.js'

export type TokenKind = 'word' | 'quoted' | 'backtick' | 'string' | 'number' | 'positional' | 'symbol' | 'comment'

export interface Token extends Span {
  readonly kind: TokenKind
  readonly text: string
  /** A word in lower case, or a symbol; empty for the other kinds. Compare key words and punctuation with this. */
  readonly key: string
}

/** Whose rules decide where a string ends: in Spark's, a backslash escapes a quote and "text" is a string. */
export type Quoting = 'postgres' | 'spark'

const space = /[ \t\n\r\f\v\ufeff\u00a0]+/y
const lineComment = /--[^\r\n]*/y
const word =
  /[A-Za-z_\u0080-\u009f\u00a1-\ufefe\uff00-\uffff](?:[\w\u0080-\u009f\u00a1-\ufefe\uff00-\uffff]|\$(?!\{))*/y
const number =
  /0[xX][\da-fA-F_]+|0[oObB][0-7_]+|(?:\d(?:_?\d)*(?:\.(?!\.)(?:\d(?:_?\d)*)?)?|\.\d(?:_?\d)*)(?:[eE][-+]?\d+)?/y
const positional = /\$\d+/y
const dollarQuote = /\$(?:[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$/y
const openingQuote = { postgres: /(?:[eEbBxXnN]|[uU]&)?'|(?:[uU]&)?"|`/y, spark: /[rR]?['"]|[xX]'|`/y }
const operator = /(?:(?!--|\/\*)[-+*/<>=~!@#%^&|?]){1,63}/y
const punctuation = /::|:=|[\s\S]/y

/**
 * Splits SQL as PostgreSQL's scanner does, but also takes what only Spark writes. The scanner in libpg-query cannot
 * read Spark's strings, and does not say where it stopped.
 */
export function tokenize(source: SourceText, quoting: Quoting = 'postgres'): Token[] {
  return tokenizeWithComments(source, quoting).filter((token) => token.kind !== 'comment')
}

export function tokenizeWithComments(source: SourceText, quoting: Quoting): Token[] {
  const nul = source.text.indexOf('\0')
  if (nul >= 0) throw errorAt(source, nul, 'SYNTAX_ERROR', 'SQL cannot hold a NUL character')
  const tokens: Token[] = []
  for (let start = match(space, source.text, 0).length; start < source.text.length; ) {
    const [kind, end] = nextToken(source, start, quoting)
    const text = source.text.slice(start, end)
    tokens.push({ kind, text, start, end, key: kind === 'word' ? foldCase(text) : kind === 'symbol' ? text : '' })
    start = end + match(space, source.text, end).length
  }
  return tokens
}

/** PostgreSQL folds only the ASCII letters of an unquoted name. */
export function foldCase(name: string): string {
  return name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase())
}

/** The name that a word, a "quoted" or a `backticked` token stands for. */
export function nameOf(token: Token | undefined): string | undefined {
  if (token?.kind === 'word') return token.key
  if (token?.kind !== 'quoted' && token?.kind !== 'backtick') return undefined
  const quote = token.text.slice(-1)
  return token.text.slice(token.text.indexOf(quote) + 1, -1).replaceAll(quote + quote, quote)
}

function match(pattern: RegExp, text: string, at: number): string {
  pattern.lastIndex = at
  return pattern.exec(text)?.[0] ?? ''
}

function nextToken(source: SourceText, start: number, quoting: Quoting): [TokenKind, number] {
  const { text } = source
  if (text.startsWith('/*', start)) return ['comment', endOfComment(source, start)]
  const opening = match(openingQuote[quoting], text, start)
  if (opening) {
    const quote = opening.slice(-1)
    const kind = quote === '`' ? 'backtick' : quote === '"' && quoting === 'postgres' ? 'quoted' : 'string'
    const escapes = kind === 'string' && (quoting === 'spark' ? opening.length === 1 : /^e/i.test(opening))
    return [kind, endOfQuoted(source, start, opening, escapes)]
  }
  const tag = match(dollarQuote, text, start)
  if (tag) {
    const close = text.indexOf(tag, start + tag.length)
    if (close < 0) throw errorAt(source, start, 'SYNTAX_ERROR', `this ${tag} string is never closed`)
    return ['string', close + tag.length]
  }
  for (const [kind, pattern] of [
    ['comment', lineComment],
    ['word', word],
    ['number', number],
    ['positional', positional],
  ] as const) {
    const found = match(pattern, text, start)
    if (found) return [kind, start + found.length]
  }
  const run = match(operator, text, start)
  // As in PostgreSQL, `a<-1` is `a < -1`: an operator of standard characters does not end in a sign.
  const symbol = /[~!@#%^&|?]/.test(run) ? run : run.replace(/(?<=.)[-+]+$/, '')
  return ['symbol', start + (symbol || match(punctuation, text, start)).length]
}

function endOfQuoted(source: SourceText, start: number, opening: string, escapes: boolean): number {
  const quote = opening.slice(-1)
  for (let at = start + opening.length; at < source.text.length; at++) {
    const character = source.text[at]
    if (escapes && character === '\\') at++
    else if (character === quote && source.text[++at] !== quote) return at
  }
  throw errorAt(source, start, 'SYNTAX_ERROR', `this ${quote} is never closed`)
}

function endOfComment(source: SourceText, start: number): number {
  const marks = /\/\*|\*\//g
  marks.lastIndex = start
  let depth = 0
  for (let mark = marks.exec(source.text); mark; mark = marks.exec(source.text)) {
    depth += mark[0] === '/*' ? 1 : -1
    if (depth === 0) return marks.lastIndex
  }
  throw errorAt(source, start, 'SYNTAX_ERROR', 'this comment is never closed')
}
