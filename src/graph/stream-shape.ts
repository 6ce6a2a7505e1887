import type { SelectStmt, Node as SyntaxNode } from 'libpg-query'
import type { ParsedSql } from '../sql/parsed-sql.js'
import type { Reference } from '../sql/references.js'
import { errorAt } from '../sql/source-text.js'
import { findNodes, namesOf, nodeAs } from '../sql/syntax-tree.js'

export const useMaterializedView =
  'Each update sees only the new rows, so the answer would depend on the batches. Use a materializedView that reads the table without stream().'

type Ctes = ReadonlyMap<string, boolean>

/**
 * Refuses a query whose result over batches would differ from its result over all rows. Gives the functions that are
 * called on the stream's rows, since only the server knows which of them are aggregates.
 */
export function checkStreamShape(parsed: ParsedSql, streams: readonly Reference[]): string[] {
  const nodes = new Set(streams.map(({ node }) => node))
  const functions = new Set<string>()
  const refuse = (what: string): never => {
    throw errorAt(
      parsed.source,
      streams[0]?.start ?? 0,
      'INVALID_STREAM',
      `a stream cannot be read with ${what}`,
      useMaterializedView,
    )
  }

  function select(statement: SelectStmt, outer: Ctes): boolean {
    const ctes = new Map(outer)
    for (const cte of (statement.withClause?.ctes ?? []).flatMap((node) => nodeAs(node, 'CommonTableExpr') ?? [])) {
      ctes.set(cte.ctename ?? '', select(nodeAs(cte.ctequery, 'SelectStmt') ?? {}, ctes))
    }
    const { larg, rarg, fromClause, withClause: _, ...expressions } = statement
    for (const link of findNodes(expressions, 'SubLink', ['SubLink'])) subquery(link, ctes)
    const inputs =
      larg && rarg ? [select(larg, ctes), select(rarg, ctes)] : (fromClause ?? []).map((item) => from(item, ctes))
    if (!inputs.includes(true)) return false
    if (larg && (statement.op !== 'SETOP_UNION' || !statement.all))
      refuse('UNION, INTERSECT or EXCEPT; only with UNION ALL')
    if (larg && inputs.includes(false))
      refuse('a UNION ALL branch that is no stream, whose rows would be added at every update')
    if (!larg && inputs.filter(Boolean).length > 1) refuse('a join to another stream')
    if (statement.groupClause || statement.havingClause) refuse('GROUP BY')
    if (statement.distinctClause) refuse('DISTINCT')
    if (statement.limitCount || statement.limitOffset) refuse('LIMIT or OFFSET')
    for (const call of findNodes([statement.targetList, statement.sortClause], 'FuncCall', ['SubLink'])) {
      if (call.over) refuse('a window function')
      functions.add(namesOf(call.funcname).at(-1) ?? '')
    }
    return true
  }

  function subquery(link: { subselect?: SyntaxNode }, ctes: Ctes): void {
    if (select(nodeAs(link.subselect, 'SelectStmt') ?? {}, ctes))
      refuse('a subquery in an expression; it must stand in FROM')
  }

  function from(item: SyntaxNode | undefined, ctes: Ctes): boolean {
    const [table, join, derived] = [nodeAs(item, 'RangeVar'), nodeAs(item, 'JoinExpr'), nodeAs(item, 'RangeSubselect')]
    if (table) return nodes.has(table) || (!table.schemaname && ctes.get(table.relname ?? '') === true)
    if (derived) return select(nodeAs(derived.subquery, 'SelectStmt') ?? {}, ctes)
    for (const link of findNodes(join ? join.quals : item, 'SubLink', ['SubLink'])) subquery(link, ctes)
    if (!join) return nodes.has(nodeAs(item, 'RangeFunction') ?? {})
    const [left, right] = [from(join.larg, ctes), from(join.rarg, ctes)]
    if (left && right) refuse('a join to another stream')
    const nullable = { JOIN_LEFT: right, JOIN_RIGHT: left, JOIN_FULL: left || right }[String(join.jointype)]
    if (nullable) refuse('an outer join that has it on the nullable side')
    return left || right
  }

  if (!select(parsed.tree.select, new Map())) refuse('a CTE that the query does not use')
  return [...functions]
}
