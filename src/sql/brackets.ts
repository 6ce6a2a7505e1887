import { errorAt, type SourceText } from './source-text.js'
import type { Token } from './tokenize.js'

const closers: Readonly<Record<string, string>> = { '(': ')', '[': ']' }

export const maxNesting = 200

/** For the index of each bracket, the index of its partner. Throws where they do not balance. */
export function matchBrackets(source: SourceText, tokens: readonly Token[]): ReadonlyMap<number, number> {
  const partners = new Map<number, number>()
  const open: [number, Token][] = []
  tokens.forEach((token, index) => {
    if (token.key === '(' || token.key === '[') {
      if (open.push([index, token]) > maxNesting) {
        throw errorAt(source, token.start, 'LIMIT_EXCEEDED', `brackets are nested more than ${maxNesting} deep`)
      }
    } else if (token.key === ')' || token.key === ']') {
      const [from, opener] = open.pop() ?? []
      if (from === undefined || closers[opener?.key ?? ''] !== token.key) {
        throw errorAt(source, token.start, 'SYNTAX_ERROR', `this ${token.key} closes nothing`)
      }
      partners.set(from, index).set(index, from)
    }
  })
  const [, unclosed] = open.pop() ?? []
  if (unclosed) throw errorAt(source, unclosed.start, 'SYNTAX_ERROR', `this ${unclosed.key} is never closed`)
  return partners
}
