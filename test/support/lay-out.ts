import { sourceText } from '../../src/sql/source-text.js'
import { tokenizeWithComments } from '../../src/sql/tokenize.js'

const width = 120
const clauses = ['from', 'where', 'group', 'having', 'order', 'window', 'union', 'left', 'full', 'on']

/** Indents SQL by its brackets, and breaks long lines before a clause or after a comma. Only white space changes. */
export function layOut(text) {
  const tokens = tokenizeWithComments(sourceText(text, {}), 'postgres')
  const lines = [[]]
  let depth = 0
  for (const [at, token] of tokens.entries()) {
    const gap = text.slice(tokens[at - 1]?.end ?? 0, token.start)
    if (gap.includes('\n')) lines.push([])
    if ([')', ']'].includes(token.key)) depth--
    lines.at(-1).push({ ...token, gap, depth, hangs: /\n +$/.test(gap) })
    if (['(', '['].includes(token.key)) depth++
  }
  return lines.flatMap((line) => wrap(line, indentOf(line[0]))).join('\n')
}

const opensClause = ({ key }) => ['select', ')', ']', ...clauses].includes(key)
const indentOf = (token) => token.depth + (token.hangs && !opensClause(token) ? 1 : 0)
const textOf = (line, indent) =>
  '  '.repeat(indent) + line.map(({ gap, text }, at) => (at > 0 ? gap : '') + text).join('')

function wrap(line, indent) {
  const fits = (part) => textOf(part, indent).length <= width
  const places = line.flatMap((token, at) => {
    const rank = clauses.includes(token.key)
      ? 0
      : line[at - 1]?.key === ',' || ['and', 'or'].includes(token.key)
        ? 1
        : -1
    return at > 0 && rank >= 0 && line[at - 1].key !== 'distinct' ? { at, cost: token.depth * 2 + rank } : []
  })
  if (fits(line) || places.length === 0) return textOf(line, indent)
  const least = Math.min(...places.map(({ cost }) => cost))
  const best = places.filter(({ cost }) => cost === least)
  const { at } = best.findLast((place) => fits(line.slice(0, place.at))) ?? best[0]
  return [wrap(line.slice(0, at), indent), wrap(line.slice(at), indentOf({ ...line[at], hangs: true }))].flat()
}
