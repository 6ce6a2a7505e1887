import { didYouMean } from '../definition/did-you-mean.js'
import { isReserved } from './keywords.js'
import { type Edit, errorAt, rewrite, type SourceText } from './source-text.js'
import { type Token, tokenize } from './tokenize.js'
import { valueLiteral } from './value-literal.js'

export interface Parameters {
  readonly values: ReadonlyMap<string, unknown>
  /** Filled with the names that the SQL asks for. */
  readonly used: Set<string>
}

/** Replaces each `:name` with its value. Constants, unlike bind parameters, can stand in a view. */
export function inlineParameters(source: SourceText, parameters: Parameters): SourceText {
  const tokens = tokenize(source)
  const edits: Edit[] = []
  const open: string[] = []
  tokens.forEach((token, index) => {
    if (token.key === '(' || token.key === '[') open.push(token.key)
    if (token.key === ')' || token.key === ']') open.pop()
    const [before, name] = [tokens[index - 1], tokens[index + 1]]
    if (token.key !== ':' || name?.kind !== 'word' || name.start !== token.end) return
    const inSubscript = open.at(-1) === '['
    if (endsValue(before) && (inSubscript || before?.end === token.start)) return
    if (before?.key === '[' && !parameters.values.has(name.text)) return
    const value = valueLiteral(parameterValue(parameters, name.text, source, token.start))
    edits.push({ start: token.start, end: name.end, text: `${before?.end === token.start ? ' ' : ''}${value.text}` })
  })
  return rewrite(source, edits)
}

export function parameterValue(parameters: Parameters, name: string, source: SourceText, at: number): unknown {
  if (!parameters.values.has(name)) {
    const reason = `the parameter "${name}" has no value.${didYouMean(name, parameters.values.keys())}`
    throw errorAt(
      source,
      at,
      'UNKNOWN_PARAMETER',
      reason,
      `Give it a default in \`params\`, or pass --param ${name}=VALUE.`,
    )
  }
  parameters.used.add(name)
  return parameters.values.get(name)
}

/** Whether an expression can end with this token. A colon after one belongs to a slice or a path. */
export function endsValue(token: Token | undefined): boolean {
  if (!token) return false
  if (token.kind === 'word') return !isReserved(token.key) || ['end', 'null', 'true', 'false'].includes(token.key)
  return token.kind !== 'symbol' || token.key === ')' || token.key === ']'
}
