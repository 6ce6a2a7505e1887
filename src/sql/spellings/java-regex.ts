const inClass: Readonly<Record<string, string>> = { d: '0-9', w: 'a-zA-Z0-9_', h: ' \\t' }
const outside: Readonly<Record<string, string>> = {
  b: '\\y',
  B: '\\Y',
  z: '\\Z',
  Z: '(?=\\n?\\Z)',
  d: '[0-9]',
  D: '[^0-9]',
  w: '[a-zA-Z0-9_]',
  W: '[^a-zA-Z0-9_]',
  h: '[ \\t]',
}

/** A Java regular expression as PostgreSQL's. Throws an Error for what has no counterpart. */
export function fromJavaRegex(pattern: string): string {
  const [, flags = '', body = ''] = /^(?:\(\?([a-z]+)\))?([\s\S]*)$/.exec(pattern) ?? []
  if (/[^is]/.test(flags)) throw new Error(`the flags (?${flags}) are not supported; only i and s are`)
  const unquoted = body.replace(
    /\\Q([\s\S]*?)(?:\\E|$)|\\[\s\S]/g,
    (all, quoted?: string) => quoted?.replace(/[^\p{L}\p{N}\s]/gu, '\\$&') ?? all,
  )
  let inside = false
  const translated = unquoted.replace(/\\x[\da-fA-F]{2}|\\[\s\S]|\[\^?\]?|\]|&&|[.$]|[*+?}]\+/g, (piece) => {
    if (
      /^\\[pPRGXk]/.test(piece) ||
      (inside && (piece === '&&' || piece[0] === '[')) ||
      (!inside && /^[^\\]\+$/.test(piece))
    ) {
      throw new Error(`${piece} in a regular expression is not supported`)
    }
    if (piece.startsWith('\\x')) return `\\u00${piece.slice(2)}`
    if (piece[0] === '\\') return (inside ? inClass : outside)[piece.charAt(1)] ?? piece
    if (piece[0] === '[' || piece === ']') inside = piece !== ']'
    if (inside) return piece
    // Java's dot stops at a line end, and its $ also matches before a final one.
    return piece === '.' && !flags.includes('s') ? '[^\\n\\r]' : piece === '$' ? '(?=\\r?\\n?$)' : piece
  })
  return `${flags.includes('i') ? '(?i)' : ''}${translated}`
}
