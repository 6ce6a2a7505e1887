import type { ColumnRef, FuncCall, Node, SelectStmt, SubLink } from 'libpg-query'
import { trusted } from '../fragment.js'
import { findNodes, namesOf, nodeAs } from '../syntax-tree.js'
import type { Range } from '../token-list.js'
import type { Located } from './located.js'
import { resolve, type Scope } from './scope.js'
import type { Aggregate, ColumnUse, Condition, Expression, Query, Subquery } from './shape.js'

/** What the catalog says of the names in a query. */
export interface Vocabulary {
  readonly columnsOf: (table: string) => readonly string[]
  readonly aggregates: ReadonlySet<string>
  readonly setReturning: ReadonlySet<string>
}

/** The reading of one query's text. */
export interface Reader {
  readonly list: Located
  readonly vocabulary: Vocabulary
  readonly uses: ColumnUse[]
  readonly query: (node: SelectStmt, range: Range, outer: Scope | undefined) => Query
}

export const functionName = ({ funcname }: FuncCall): string => namesOf(funcname).at(-1) ?? ''

/** The nodes of one type that belong to this level of the query: those in a subquery do not, but what it tests does. */
export function ownNodes<T extends 'ColumnRef' | 'FuncCall' | 'SubLink'>(
  tree: unknown,
  type: T,
): ReturnType<typeof findNodes<T>> {
  return findNodes(tree, type, ['SelectStmt'])
}

function refRange({ list }: Reader, { location, fields = [] }: ColumnRef): Range {
  return [list.at(location), list.at(location) + 2 * (fields.length - 1)]
}

export function noteUses(reader: Reader, tree: unknown, scope: Scope): void {
  for (const ref of ownNodes(tree, 'ColumnRef')) {
    const span = reader.list.span(refRange(reader, ref))
    reader.uses.push(...resolve(scope, namesOf(ref.fields)).columns.map((use) => ({ ...use, ...span })))
  }
}

export function readExpression(reader: Reader, node: Node | undefined, range: Range, scope: Scope): Expression {
  const { list, vocabulary } = reader
  const [first, last] = nodeAs(node, 'SubLink') || nodeAs(node, 'RowExpr') ? range : list.bare(range)
  const span = list.span([first, last])
  const whole = nodeAs(node, 'ColumnRef')
  if (whole) return { ...resolve(scope, namesOf(whole.fields)), span }
  const refs = new Map(ownNodes(node, 'ColumnRef').map((ref) => [list.at(ref.location), ref]))
  const parts: Expression[] = []
  const identity: string[] = []
  let text = ''
  for (let at = first; at <= last; at++) {
    const ref = refs.get(at)
    const part = ref && resolve(scope, namesOf(ref.fields))
    const gap = at > first ? list.source.text.slice(list.span([at - 1, at - 1]).end, list.span([at, at]).start) : ''
    text += gap + (part?.text.text ?? list.text([at, at]))
    identity.push(part?.identity ?? (list.key(at) || list.text([at, at])))
    if (ref && part) {
      parts.push(part)
      at = refRange(reader, ref)[1]
    }
  }
  const ofManyRows = (call: FuncCall): boolean =>
    call.over !== undefined ||
    [vocabulary.aggregates, vocabulary.setReturning].some((names) => names.has(functionName(call)))
  const args = nodeAs(node, 'CoalesceExpr')?.args
  return {
    text: trusted(`(${text})`),
    identity: identity.join(' '),
    span,
    columns: parts.flatMap(({ columns }) => columns),
    coalesced: args && readList(reader, args, list.arguments(first + 1), scope),
    ofRow:
      parts.every(({ ofRow }) => ofRow) &&
      ownNodes(node, 'SubLink').length === 0 &&
      !ownNodes(node, 'FuncCall').some(ofManyRows),
  }
}

export function readList(reader: Reader, nodes: readonly Node[], ranges: readonly Range[], scope: Scope): Expression[] {
  return nodes.map((node, at) => readExpression(reader, node, ranges[at] as Range, scope))
}

/** The parts of a condition between its ANDs. */
export function readConditions(reader: Reader, node: Node | undefined, range: Range, scope: Scope): Condition[] {
  const { list } = reader
  if (!node) return []
  const [first, last] = list.bare(range)
  const { boolop, args = [] } = nodeAs(node, 'BoolExpr') ?? {}
  if (boolop === 'AND_EXPR') {
    const ands = [first - 1, ...args.slice(1).map((arg) => list.lastBefore(list.firstOf(arg), 'and')), last + 1]
    return args.flatMap((arg, at) =>
      readConditions(reader, arg, [(ands[at] as number) + 1, (ands[at + 1] as number) - 1], scope),
    )
  }
  const expression = readExpression(reader, node, [first, last], scope)
  const { kind, name, lexpr, rexpr, location } = nodeAs(node, 'A_Expr') ?? {}
  const nullsMatch = kind === 'AEXPR_NOT_DISTINCT'
  const compares = (kind === 'AEXPR_OP' || nullsMatch) && String(namesOf(name)) === '=' && !nodeAs(lexpr, 'RowExpr')
  if (!compares || !expression.ofRow || !list.is(list.at(location), '=', 'is')) return [{ expression }]
  const left = readExpression(reader, lexpr, [first, list.at(location) - 1], scope)
  const right = readExpression(reader, rexpr, [list.at(location) + (nullsMatch ? 4 : 1), last], scope)
  return [{ expression, equal: { sides: [left, right], nullsMatch } }]
}

/** `conditions` are those parts of `tree` in which NULL counts as false. */
export function readSubqueries(
  reader: Reader,
  tree: unknown,
  conditions: readonly (Node | undefined)[],
  scope: Scope,
): Subquery[] {
  const { list } = reader
  const tests = findNodes(tree, 'BooleanTest', ['SelectStmt']).filter(({ booltesttype }) => booltesttype === 'IS_TRUE')
  const positive = [...conditions, ...tests.map(({ arg }) => arg)].flatMap(positiveIn)
  return ownNodes(tree, 'SubLink').map((link) => {
    const { subLinkType, operName, testexpr, subselect, location } = link
    const brackets = list.bracketsFrom(list.at(location))
    const operator = String(namesOf(operName)) || '='
    const isIn = subLinkType === 'ANY_SUBLINK' && operator === '='
    const tested = isIn || (subLinkType === 'ALL_SUBLINK' && operator === '<>') ? testexpr : undefined
    const range = tested && list.balanced([list.firstOf(tested), list.at(location) - 1])
    const row = nodeAs(tested, 'RowExpr')
    const ranges = row ? list.arguments(list.bracketsFrom(list.at(row.location))[0]) : [range as Range]
    return {
      ...list.span(brackets),
      query: reader.query(nodeAs(subselect, 'SelectStmt') as SelectStmt, brackets, scope),
      exists: subLinkType === 'EXISTS_SUBLINK',
      tested: tested && readList(reader, row?.args ?? [tested], ranges, scope),
      positive: isIn && positive.includes(link),
    }
  })
}

function positiveIn(node: Node | undefined): SubLink[] {
  const { boolop, args = [] } = nodeAs(node, 'BoolExpr') ?? {}
  return boolop === 'AND_EXPR' || boolop === 'OR_EXPR'
    ? args.flatMap(positiveIn)
    : [nodeAs(node, 'SubLink') ?? []].flat()
}

export function readAggregate(reader: Reader, call: FuncCall, scope: Scope): Aggregate {
  const { list } = reader
  const { args = [], agg_distinct, agg_order, agg_filter, location } = call
  const first = list.at(location)
  const [open, close] = list.bracketsFrom(first)
  const end = call.agg_within_group ? list.bracketsFrom(close + 1)[1] : close
  const [filterOpen, last] = agg_filter ? list.bracketsFrom(end + 1) : [end, end]
  const plain = args.length <= 1 && !agg_distinct && !agg_order && !list.is(open + 1, 'all', 'variadic')
  return {
    ...list.span([first, last]),
    name: functionName(call),
    plain,
    argument: plain && args[0] ? readExpression(reader, args[0], [open + 1, close - 1], scope) : undefined,
    filter: agg_filter && readExpression(reader, agg_filter, [filterOpen + 2, last - 1], scope),
  }
}
