import type { Quoting, Token } from '../tokenize.js'

const escapes: Readonly<Record<string, string>> = { b: '\b', n: '\n', r: '\r', t: '\t' }
// In Spark, \% and \_ keep their backslash, for LIKE.
const sparkEscapes: Readonly<Record<string, string>> = { ...escapes, 0: '\0', Z: '\x1a', '%': '\\%', _: '\\_' }

/** The text that a string token stands for, or undefined for any other token. */
export function stringValue(token: Token | undefined, quoting: Quoting = 'postgres'): string | undefined {
  if (token?.kind !== 'string' || /^[xbu]/i.test(token.text)) return undefined
  const { text } = token
  if (text.startsWith('$')) return text.slice(text.indexOf('$', 1) + 1, -(text.indexOf('$', 1) + 1))
  const quote = text.slice(-1)
  const body = text.slice(text.indexOf(quote) + 1, -1)
  if (quoting === 'spark' ? !text.startsWith(quote) : !/^e/i.test(text)) return body.replaceAll(quote + quote, quote)
  return body.replace(
    /\\(?:u([\da-fA-F]{4})|U([\da-fA-F]{8})|([0-3][0-7]{2})|([\s\S]))|''|""/g,
    (all, short, long, octal, character) => {
      if (!all.startsWith('\\')) return all[0] === quote ? quote : all
      if (character) return (quoting === 'spark' ? sparkEscapes : escapes)[character] ?? character
      return String.fromCodePoint(
        Math.min(0x10ffff, octal ? Number.parseInt(octal, 8) : Number.parseInt(short ?? long, 16)),
      )
    },
  )
}
