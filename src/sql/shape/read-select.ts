import type { Node, ResTarget, SelectStmt, WindowDef } from 'libpg-query'
import { sql } from '../fragment.js'
import { findNodes, namesOf, nodeAs } from '../syntax-tree.js'
import type { Range } from '../token-list.js'
import { found } from './located.js'
import {
  functionName,
  noteUses,
  ownNodes,
  type Reader,
  readAggregate,
  readConditions,
  readExpression,
  readList,
  readSubqueries,
} from './read-expression.js'
import { readFrom, scopeOf } from './read-from.js'
import { expandStar, impliedName, type Scope } from './scope.js'
import { type Condition, comesFrom, type Expression, type From, Obstacle, type Output, type Select } from './shape.js'

// These give the same for all the rows that their ORDER BY does not tell apart, unless a frame counts rows.
const tieless = ['rank', 'dense_rank', 'percent_rank', 'cume_dist', 'count', 'min', 'max', 'bool_and', 'bool_or']
const framedByRows = 0x4

export function readSelect(reader: Reader, node: SelectStmt, range: Range, outer: Scope | undefined): Select {
  const { list, vocabulary } = reader
  const { fromClause = [], targetList = [], whereClause, groupClause = [], distinctClause, sortClause = [] } = node
  const starts = list.outermost(range).filter((at) => list.startsClause(at))
  /** What follows a clause's key word, and its BY. */
  const clause = (word: string, skipped = 1): Range => {
    const at = starts.findIndex((index) => list.is(index, word))
    return at < 0 ? [0, -1] : [(starts[at] as number) + skipped, (starts[at + 1] ?? range[1] + 1) - 1]
  }
  const read = readFrom(reader, fromClause, clause('from'), outer)
  const scope = scopeOf(read ? [read] : [], outer)
  const outputs = node.valuesLists ? valuesOf(node) : readOutputs(reader, targetList, clause('select')[1], scope)

  /** In GROUP BY a column of the input comes before one of the output, and elsewhere after it. */
  const outputMeant = (item: Node | undefined, inputFirst: boolean): Output | undefined => {
    const [name, ...more] = namesOf(nodeAs(item, 'ColumnRef')?.fields)
    if (name === undefined) return outputs[(nodeAs(item, 'A_Const')?.ival?.ival ?? 0) - 1]
    if (more.length > 0 || (inputFirst && scope.columns.some((column) => column.name === name))) return undefined
    return outputs.find((output) => output.name === name)
  }
  const readItems = (items: readonly Node[], ranges: readonly Range[], inputFirst: boolean): Expression[] =>
    items.map(
      (item, at) =>
        outputMeant(item, inputFirst)?.expression ?? readExpression(reader, item, ranges[at] as Range, scope),
    )
  const distinctOn = distinctClause?.filter((item) => Object.keys(item).length > 0) ?? []
  const own = [
    targetList.filter((target) => !starOf(nodeAs(target, 'ResTarget'))),
    groupClause.filter((item) => !outputMeant(item, true)),
    [...distinctOn, ...sortClause.map((item) => nodeAs(item, 'SortBy')?.node)].filter(
      (item) => !outputMeant(item, false),
    ),
    [whereClause, node.havingClause, node.windowClause, node.valuesLists],
  ]
  noteUses(reader, own, scope)

  const calls = ownNodes(own, 'FuncCall')
  const aggregates = calls.filter((call) => !call.over && vocabulary.aggregates.has(functionName(call)))
  for (const call of aggregates) refuseOuterAggregate(reader, call.args, scope)
  const windows = calls.flatMap(({ over }) => (over ? [windowsBehind(over, node)] : []))
  const conditions = readConditions(reader, whereClause, clause('where'), scope)
  if (read) for (const condition of conditions) imply(read.from, condition)
  const [groupsFirst, groupsLast] = clause('group', 2)
  if (
    groupClause.some((item) => nodeAs(item, 'GroupingSet') || nodeAs(item, 'RowExpr')) ||
    list.is(groupsFirst, 'all', 'distinct')
  )
    throw new Obstacle('it has ROLLUP, CUBE or GROUPING SETS')
  const grouped = groupClause.length + aggregates.length > 0 || node.havingClause
  const spanOf = (word: string, has: unknown): Select['where'] =>
    has ? list.span(clause(word, word === 'where' ? 1 : 0)) : undefined
  return {
    kind: 'select',
    ...list.span(range),
    outputs,
    from: read?.from,
    fromClause: read && list.span(clause('from')),
    where: spanOf('where', whereClause),
    conditions,
    groups: grouped ? readItems(groupClause, list.split(groupsFirst, groupsLast + 1), true) : undefined,
    groupBy: spanOf('group', node.groupClause),
    orderBy: spanOf('order', clause('order')[1] >= 0 && node.sortClause),
    aggregates: aggregates.map((call) => readAggregate(reader, call, scope)),
    partitions: windows.map((chain) => readPartition(reader, chain, scope)),
    distinct: distinctClause !== undefined && distinctOn.length === 0,
    distinctOn: distinctOn.length > 0 ? readItems(distinctOn, list.arguments(range[0] + 3), false) : undefined,
    subqueries: readSubqueries(reader, own, [whereClause, node.havingClause], scope),
    fenced: node.limitOffset !== undefined,
    breaksTies:
      distinctOn.length > 0 ||
      calls.some((call) => call.over && !tieless.includes(functionName(call))) ||
      windows.flat().some(({ frameOptions = 0 }) => frameOptions & framedByRows),
  }
}

function starOf(target: ResTarget | undefined): string[] | undefined {
  const fields = nodeAs(target?.val, 'ColumnRef')?.fields
  return nodeAs(fields?.at(-1), 'A_Star') && namesOf(fields)
}

function readOutputs(reader: Reader, nodes: readonly Node[], end: number, scope: Scope): Output[] {
  const { list } = reader
  const targets = nodes.flatMap((node) => nodeAs(node, 'ResTarget') ?? [])
  return targets.flatMap((target, at) => {
    const star = starOf(target)
    if (star) return expandStar(scope, star)
    if (nodeAs(nodeAs(target.val, 'A_Indirection')?.indirection?.at(-1), 'A_Star'))
      throw new Obstacle('it spreads a composite value with .*')
    const [first, last] = [list.at(target.location), targets[at + 1] ? list.at(targets[at + 1]?.location) - 2 : end]
    const alias = target.name === undefined ? 0 : list.is(last - 1, 'as') && !list.is(last - 2, '.') ? 2 : 1
    return {
      name: target.name ?? impliedName(target.val).name,
      expression: readExpression(reader, target.val, [first, last - alias], scope),
      span: list.span([first, last]),
    }
  })
}

function valuesOf({ valuesLists = [] }: SelectStmt): Output[] {
  const expression = { text: sql`null`, identity: '', columns: [], ofRow: false }
  return (nodeAs(valuesLists[0], 'List')?.items ?? []).map((_, at) => ({ name: `column${at + 1}`, expression }))
}

/** A window, and those that it is built on. */
function windowsBehind(over: WindowDef, { windowClause = [] }: SelectStmt): WindowDef[] {
  const named = windowClause.flatMap((node) => nodeAs(node, 'WindowDef') ?? [])
  const chain = [over]
  for (let name = over.name ?? over.refname; name !== undefined; name = chain.at(-1)?.refname) {
    const base = named.find((window) => window.name === name && !chain.includes(window))
    if (!base) break
    chain.push(base)
  }
  return chain
}

function readPartition(reader: Reader, chain: readonly WindowDef[], scope: Scope): Expression[] {
  const { list } = reader
  const { partitionClause, location } = chain.find((window) => window.partitionClause) ?? {}
  if (!partitionClause) throw new Obstacle('it has a window without PARTITION BY')
  const first = found(list.is(list.at(location) + 1, 'partition') ? list.at(location) + 3 : undefined)
  const lastStarts = list.firstOf(partitionClause.at(-1))
  const end = list.find(
    first,
    (at) => at > lastStarts && list.is(at, 'order', 'rows', 'range', 'groups') && !list.is(at - 1, '.'),
  )
  return readList(reader, partitionClause, list.split(first, end), scope)
}

/** An aggregate of none but an outer query's columns groups that query. */
function refuseOuterAggregate(reader: Reader, args: unknown, scope: Scope): void {
  const uses: Reader['uses'] = []
  noteUses({ ...reader, uses }, args, scope)
  if (
    uses.length > 0 &&
    !uses.some(({ item }) => scope.items.includes(item)) &&
    findNodes(args, 'SubLink').length === 0
  )
    throw new Obstacle("a subquery aggregates the outer query's rows")
}

/** Gives a condition of WHERE to the inner join that it belongs to. Below a side that NULLs can fill, it would mean something else. */
function imply(from: From, condition: Condition): void {
  const { expression } = condition
  if (from.kind !== 'join' || !expression.ofRow || !comesFrom(expression, from)) return
  const side = [from.left, from.right].find((each) => comesFrom(expression, each))
  if (side && !from.nullable.includes(side)) imply(side, condition)
  else if (!side && from.nullable.length === 0) from.implied.push(condition)
}
