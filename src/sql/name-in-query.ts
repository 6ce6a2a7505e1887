import { fitName } from './fit-name.js'
import { ident } from './fragment.js'
import type { ParsedSql } from './parsed-sql.js'
import { aliasOf } from './parsed-sql.js'
import type { Reference, TableTarget } from './references.js'
import type { Edit } from './source-text.js'
import { errorAt } from './source-text.js'
import { findNodes, namesOf } from './syntax-tree.js'

/**
 * The alias for what takes a reference's place. `shop.orders.id` finds only a table without an alias, so it is rewritten.
 * Beside another `orders`, which that must not come to mean, the alias has the schema in it.
 */
export function nameInQuery(parsed: ParsedSql, reference: Reference): { alias: string; edits: Edit[] } {
  const { tree, tokens, mentions, references, source } = parsed
  const [{ target }, bare] = [reference, aliasOf(reference)]
  if (target.kind !== 'table' || target.schema === undefined || reference.alias !== undefined)
    return { alias: bare, edits: [] }
  const isTwin = (other: Reference): boolean =>
    aliasOf(other) === bare && (other.alias !== undefined || (other.target as TableTarget).schema !== target.schema)
  const hasTwin =
    references.some(isTwin) ||
    (mentions.has(target.schema) &&
      findNodes(tree.select, 'RangeSubselect').some(({ alias }) => alias?.aliasname === bare))
  if (!hasTwin && !mentions.has(target.schema)) return { alias: bare, edits: [] }
  const columns = findNodes(tree.select, 'ColumnRef')
    .map(({ fields, location }) => ({ parts: namesOf(fields), start: tree.offset(location) }))
    .filter(
      (column) => !references.some(({ stream, start, end }) => stream && start <= column.start && column.start < end),
    )
  const long = columns.filter(({ parts }) => parts.length > 2 && parts[0] === target.schema && parts[1] === bare)
  const short = columns.some(({ parts }) => parts.length <= 2 && parts[0] === bare)
  if (hasTwin && short && long[0])
    throw errorAt(
      source,
      long[0].start,
      'INVALID_QUERY',
      `the query reads two things named "${bare}"`,
      'Give each an alias.',
    )
  const alias = hasTwin && !short ? fitName(`${target.schema}.${bare}`) : bare
  const edits = long.map(({ start }) => ({
    start,
    end: tokens[tokens.findIndex((token) => token.start === start) + 2]?.end ?? start,
    text: ident(alias).text,
  }))
  return { alias, edits }
}
