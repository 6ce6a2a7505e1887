import { type Parameters, parameterValue } from '../../sql/parameters.js'
import { errorAt, type SourceText, type Span, slice } from '../../sql/source-text.js'
import { fillPlaceholders } from '../../sql/spellings/placeholders.js'
import { stringValue } from '../../sql/spellings/strings.js'
import { nameOf, type Quoting, type Token, tokenize, tokenizeWithComments } from '../../sql/tokenize.js'

// The value of a SET is plain text, in which `/*` starts no comment and `'` no string. So it is found before the tokens are.

export interface SetStatement extends Span {
  readonly name: string
  readonly value?: Span
}

const quoted = /'(?:[^'\\]|\\.|'')*'|'[^']*'|"(?:[^"\\]|\\.|"")*"/.source
const statement = new RegExp(
  String.raw`\bset\s+([\w.:-]+|\x60[^\x60]+\x60|"[^"]+")(?:\s*=\s*((?:${quoted})(?=\s*(?:;|--|$))|[^;]*?))?(?:\s+--[^\r\n]*[\r\n]|\s+--[^\r\n]*$)*\s*(?:;|$)`,
  'dgi',
)

export function findSetStatements(source: SourceText, cell: Span, quoting: Quoting): SetStatement[] {
  const found: SetStatement[] = []
  const text = source.text.slice(0, cell.end)
  statement.lastIndex = cell.start
  for (let match = statement.exec(text); match; match = statement.exec(text)) {
    if (!endsBetweenStatements(slice(source, { start: found.at(-1)?.end ?? cell.start, end: match.index }), quoting)) {
      statement.lastIndex = match.index + 1
      continue
    }
    const [start, end] = match.indices?.[2] ?? []
    found.push({
      start: match.index,
      end: statement.lastIndex,
      name: (match[1] ?? '').replace(/^[`"]|[`"]$/g, ''),
      value: start === undefined || end === undefined ? undefined : { start, end },
    })
  }
  return found
}

function endsBetweenStatements(before: SourceText, quoting: Quoting): boolean {
  const tokens = tokensOf(() => tokenizeWithComments(before, quoting))
  const last = tokens?.at(-1)
  if (!tokens || (last?.text.startsWith('--') && last.end === before.text.length)) return false
  return (tokens.findLast(({ kind }) => kind !== 'comment')?.key ?? ';') === ';'
}

function tokensOf(scan: () => Token[]): Token[] | undefined {
  try {
    return scan()
  } catch {
    return undefined
  }
}

/** A value that is one string loses its quotes. */
export function valueOfSet(source: SourceText, value: Span, quoting: Quoting, parameters: Parameters): string {
  const written = slice(source, value)
  const [token, more] = tokensOf(() => tokenize(written, quoting)) ?? []
  if (token && !more && ['string', 'quoted', 'backtick'].includes(token.kind)) {
    const [filled] = tokenize(fillPlaceholders(written, quoting, parameters), quoting)
    return (filled?.kind === 'string' ? stringValue(filled, quoting) : nameOf(filled)) ?? written.text
  }
  const secondLine = written.text.search(/[\r\n]/)
  if (secondLine >= 0)
    throw errorAt(
      written,
      secondLine,
      'SYNTAX_ERROR',
      'the value of this SET goes on in the next line',
      'Is its semicolon missing?',
    )
  return written.text.replace(/\$\{([\w.-]+)\}/g, (_, name: string, at: number) =>
    String(parameterValue(parameters, name, written, at)),
  )
}
