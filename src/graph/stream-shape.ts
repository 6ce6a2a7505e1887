import type { SelectStmt, Node as SyntaxNode } from 'libpg-query'
import type { ParsedSql } from '../sql/parsed-sql.js'
import type { Reference } from '../sql/references.js'
import { errorAt } from '../sql/source-text.js'
import { findNodes, namesOf, nodeAs } from '../sql/syntax-tree.js'
import { rowsGiven } from './retarget.js'
import { isAggregate } from './stateful/aggregates.js'

export const useMaterializedView =
  'Each update sees only the new rows, so the answer would depend on the batches. Use a materializedView that reads the table without stream().'

const streamJoin = 'a join to another stream'

type Ctes = ReadonlyMap<string, boolean>

export interface StreamShape {
  /** Why its result over batches would differ from its result over all rows. */
  readonly obstacles: readonly string[]
  /** Whether it aggregates a stream, and whether it removes the repeats of one. */
  readonly aggregates: boolean
  readonly distinct: boolean
  /** Whether all that stands in the way is one inner join of all its streams, each of which it reads once. */
  readonly onlyJoins: boolean
  /** Those that are called on the stream's rows, since only the server knows all the aggregates. */
  readonly functions: readonly string[]
}

export function checkStreamShape(parsed: ParsedSql, streams: readonly Reference[], keepsDistinct = false): void {
  const [obstacle] = streamShape(parsed, streams, keepsDistinct).obstacles
  if (obstacle)
    throw errorAt(
      parsed.source,
      streams[0]?.start ?? 0,
      'INVALID_STREAM',
      `a stream cannot be read with ${obstacle}`,
      useMaterializedView,
    )
}

/** Where its table `keepsDistinct`, the query's outermost DISTINCT or UNION is no obstacle. */
export function streamShape(parsed: ParsedSql, streams: readonly Reference[], keepsDistinct = false): StreamShape {
  const nodes = new Set(streams.filter((each) => rowsGiven(each) === 'new').map(({ node }) => node))
  const functions = new Set<string>()
  const obstacles: string[] = []
  const ctesRead: string[] = []
  let [aggregates, distinct, unites, inExpression] = [false, false, false, 0]
  const refuse = (what: string): void => void obstacles.push(what)

  function select(statement: SelectStmt, outer: Ctes, deduplicated = false): boolean {
    const ctes = new Map(outer)
    for (const cte of (statement.withClause?.ctes ?? []).flatMap((node) => nodeAs(node, 'CommonTableExpr') ?? [])) {
      ctes.set(cte.ctename ?? '', select(nodeAs(cte.ctequery, 'SelectStmt') ?? {}, ctes))
    }
    const { larg, rarg, fromClause, withClause: _, ...expressions } = statement
    for (const link of findNodes(expressions, 'SubLink', ['SubLink'])) subquery(link, ctes)
    const inputs =
      larg && rarg
        ? [select(larg, ctes, deduplicated), select(rarg, ctes, deduplicated)]
        : (fromClause ?? []).map((item) => from(item, ctes))
    if (!inputs.includes(true)) return false
    const [union, plain] = [
      statement.op === 'SETOP_UNION',
      statement.distinctClause?.every((on) => Object.keys(on).length === 0),
    ]
    distinct ||= inExpression === 0 && ((union && !statement.all) || plain === true)
    if (larg && !(union && (statement.all || deduplicated))) refuse('UNION, INTERSECT or EXCEPT; only with UNION ALL')
    if (larg && inputs.includes(false) && !deduplicated)
      refuse('a UNION ALL branch that is no stream, whose rows would be added at every update')
    unites ||= Boolean(larg)
    for (const _ of larg ? [] : inputs.filter(Boolean).slice(1)) refuse(streamJoin)
    if (statement.groupClause || statement.havingClause) refuse('GROUP BY')
    if (statement.distinctClause && !(plain && deduplicated)) refuse(plain ? 'DISTINCT' : 'DISTINCT ON')
    if (statement.limitCount || statement.limitOffset) refuse('LIMIT or OFFSET')
    const calls = findNodes([statement.targetList, statement.sortClause], 'FuncCall', ['SubLink'])
    aggregates ||=
      inExpression === 0 && Boolean(statement.groupClause || statement.havingClause || calls.some(isAggregate))
    for (const call of calls) {
      if (call.over) refuse('a window function')
      functions.add(namesOf(call.funcname).at(-1) ?? '')
    }
    return true
  }

  function subquery(link: { subselect?: SyntaxNode }, ctes: Ctes): void {
    inExpression++
    if (select(nodeAs(link.subselect, 'SelectStmt') ?? {}, ctes))
      refuse('a subquery in an expression; it must stand in FROM')
    inExpression--
  }

  function from(item: SyntaxNode | undefined, ctes: Ctes): boolean {
    const [table, join, derived] = [nodeAs(item, 'RangeVar'), nodeAs(item, 'JoinExpr'), nodeAs(item, 'RangeSubselect')]
    const isCte = table !== undefined && !table.schemaname && ctes.get(table.relname ?? '') === true
    if (isCte) ctesRead.push(table.relname ?? '')
    if (table) return isCte || nodes.has(table)
    if (derived) return select(nodeAs(derived.subquery, 'SelectStmt') ?? {}, ctes)
    for (const link of findNodes(join ? join.quals : item, 'SubLink', ['SubLink'])) subquery(link, ctes)
    if (!join) return nodes.has(nodeAs(item, 'RangeFunction') ?? {})
    const [left, right] = [from(join.larg, ctes), from(join.rarg, ctes)]
    if (left && right) refuse(streamJoin)
    const nullable = { JOIN_LEFT: right, JOIN_RIGHT: left, JOIN_FULL: left || right }[String(join.jointype)]
    if (nullable) refuse('an outer join that has it on the nullable side')
    return left || right
  }

  if (!select(parsed.tree.select, new Map(), keepsDistinct)) refuse('a CTE that the query does not use')
  const joinsAll =
    nodes.size > 1 && obstacles.length === nodes.size - 1 && obstacles.every((each) => each === streamJoin)
  const onlyJoins =
    joinsAll && !unites && new Set(ctesRead).size === ctesRead.length && !parsed.tree.select.withClause?.recursive
  return { obstacles, aggregates, distinct, onlyJoins, functions: [...functions] }
}
