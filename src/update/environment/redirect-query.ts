import { readRelations, sameName } from '../../postgres/catalog/relations.js'
import type { Connection } from '../../postgres/connection.js'
import { ident } from '../../sql/fragment.js'
import type { SourceText } from '../../sql/source-text.js'
import { sourceText } from '../../sql/source-text.js'
import { TokenList } from '../../sql/token-list.js'
import type { Quoting } from '../../sql/tokenize.js'
import { nameOf } from '../../sql/tokenize.js'

/** A query in which each `schema.table` of production's that an environment has a copy of means that copy. */
export async function redirectQuery(
  connection: Connection,
  query: string,
  copies: ReadonlyMap<string, string>,
  quoting: Quoting,
): Promise<SourceText> {
  const list = new TokenList(sourceText(query, {}), quoting)
  const named = list.tokens.flatMap((token, at) => {
    const [schema, name] = [copies.get(nameOf(token) ?? ''), nameOf(list.tokens[at + 2])]
    return schema && name && list.is(at + 1, '.') && !list.is(at - 1, '.') ? { at, schema, name } : []
  })
  const found = named.length > 0 ? await readRelations(connection, named) : []
  const inFrom = ({ at }: { at: number }): boolean =>
    list.startsTable(at) || list.is(at - 1, 'table') || list.is(at + 3, '.')
  for (const { at, ...relation } of named.filter(inFrom))
    if (found.some((each) => sameName(each, relation)))
      list.replace(
        at,
        quoting === 'spark' ? `\`${relation.schema.replaceAll('`', '``')}\`` : ident(relation.schema).text,
      )
  return list.edited()
}
