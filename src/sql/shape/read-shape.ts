import type { SelectStmt } from 'libpg-query'
import { sourceText } from '../source-text.js'
import { constantText, findNodes, type NodeType, nodeAs } from '../syntax-tree.js'
import type { Range } from '../token-list.js'
import { found, Located } from './located.js'
import type { Reader, Vocabulary } from './read-expression.js'
import { readSelect } from './read-select.js'
import type { Scope } from './scope.js'
import { itemsOf, Obstacle, type Query, type Select, type Shape } from './shape.js'

const unfollowed: readonly (readonly [NodeType, string])[] = [
  ['RangeTableSample', 'TABLESAMPLE'],
  ['LockingClause', 'FOR UPDATE or FOR SHARE'],
  ['JsonArrayAgg', 'JSON_ARRAYAGG'],
  ['JsonObjectAgg', 'JSON_OBJECTAGG'],
  ['JsonArrayQueryConstructor', 'JSON_ARRAY of a query'],
]

/** The shape of a query that `flatten` has given. Throws an Obstacle for anything that it cannot follow. */
export function readShape(text: string, vocabulary: Vocabulary): Shape {
  const list = new Located(sourceText(text, {}))
  const root = list.tree.select
  for (const [type, name] of unfollowed) if (findNodes(root, type).length > 0) throw new Obstacle(`it has ${name}`)
  const askedIfAny = findNodes(root, 'SubLink')
    .filter(({ subLinkType }) => subLinkType === 'EXISTS_SUBLINK')
    .map(({ subselect }) => nodeAs(subselect, 'SelectStmt'))
  const selects: Select[] = []
  const reader: Reader = { list, vocabulary, uses: [], query }

  function query(node: SelectStmt, range: Range, outer: Scope | undefined): Query {
    const { limitCount, limitOffset, op, all, larg, rarg } = node
    if (limitCount && !askedIfAny.includes(node)) throw new Obstacle('it has LIMIT')
    if (limitOffset && constantText(limitOffset) !== '0') throw new Obstacle('it has OFFSET')
    const [first, last] = list.bare(range)
    const words = op === 'SETOP_INTERSECT' ? ['intersect'] : ['union', 'except']
    const word = larg && list.outermost([first, last]).findLast((at) => list.is(at, ...words) && list.startsClause(at))
    // ORDER BY may follow a query that is in brackets.
    if (word === undefined && list.is(first, '(')) return query(node, [first, list.partner(first)], outer)
    if (!larg || !rarg) {
      found(list.is(first, 'select', 'values') ? first : undefined)
      selects.push(readSelect(reader, node, [first, last], outer))
      return selects.at(-1) as Select
    }
    const at = found(word)
    return {
      kind: 'set',
      ...list.span([first, last]),
      adds: op === 'SETOP_UNION' && all === true,
      left: query(larg, [first, at - 1], outer),
      right: query(rarg, [list.is(at + 1, 'all', 'distinct') ? at + 2 : at + 1, last], outer),
    }
  }

  const whole = query(root, list.whole, undefined)
  const tables = selects.flatMap(({ from }) => itemsOf(from)).filter((item) => item.kind === 'table')
  // A table that was passed over would change without anyone looking.
  found(tables.length === findNodes(root, 'RangeVar').length ? 0 : undefined)
  return { source: list.source, query: whole, selects, tables, uses: reader.uses }
}
