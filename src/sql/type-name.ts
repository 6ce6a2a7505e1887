import { SluiceError } from '../definition/sluice-error.js'
import { matchBrackets } from './brackets.js'
import { parseSparkType } from './databricks/syntax/parse.js'
import { postgresType, storedType } from './databricks/types/spark-type.js'
import { type Sql, trusted } from './fragment.js'
import { parseExpression } from './parsed-sql.js'
import { surround } from './source-text.js'
import { nodeAs } from './syntax-tree.js'
import { tokenize } from './tokenize.js'
import type { WrittenSql } from './written-sql.js'

/** Checks that the user's text is a type's name and nothing more. */
export function parseTypeName(written: WrittenSql): Sql {
  const { source } = written
  if (written.dialect === 'databricks') {
    const type = parseSparkType(source)
    return 'declared' in type && type.declared ? trusted(type.declared) : postgresType(storedType(type))
  }
  matchBrackets(source, tokenize(source))
  const parsed = parseExpression({ ...written, source: surround(source, 'cast(null as ', '\n)') })
  const cast = nodeAs(nodeAs(parsed.tree.select.targetList?.[0], 'ResTarget')?.val, 'TypeCast')
  if (!cast?.typeName || !nodeAs(cast.arg, 'A_Const'))
    throw new SluiceError('INVALID_DEFINITION', `"${source.text}" is not a type that a column can have`, {
      place: source.place,
    })
  return trusted(parsed.source.text.slice(parsed.tree.offset(cast.typeName.location), -2).trim())
}
