import { type Place, SluiceError } from '../definition/sluice-error.js'
import { matchBrackets } from './brackets.js'
import { type Sql, trusted } from './fragment.js'
import { parseExpression, type SqlSettings } from './parsed-sql.js'
import { sourceText, surround } from './source-text.js'
import { nodeAs } from './syntax-tree.js'
import { tokenize } from './tokenize.js'

/** Checks that the user's text is a type's name and nothing more. */
export function parseTypeName(text: string, place: Place, settings: SqlSettings): Sql {
  const source = sourceText(text, place)
  matchBrackets(source, tokenize(source))
  const parsed = parseExpression(surround(source, 'cast(null as ', '\n)'), settings)
  const cast = nodeAs(nodeAs(parsed.tree.select.targetList?.[0], 'ResTarget')?.val, 'TypeCast')
  if (!cast?.typeName) throw new SluiceError('INVALID_DEFINITION', `"${text}" is not a type`, { place })
  return trusted(parsed.source.text.slice(parsed.tree.offset(cast.typeName.location), -2).trim())
}
