import type { Alias, JoinExpr, Node, RangeFunction, SelectStmt } from 'libpg-query'
import { sql } from '../fragment.js'
import { namesOf, nodeAs } from '../syntax-tree.js'
import type { Range } from '../token-list.js'
import { nameOf } from './flatten.js'
import { found } from './located.js'
import { functionName, noteUses, type Reader, readConditions, readSubqueries } from './read-expression.js'
import { coalesce, columnsOf, type Scope } from './scope.js'
import { type Condition, type From, type Item, itemsOf, type Join, Obstacle, type Output, outputsOf } from './shape.js'

/** A FROM, or a part of one, with the columns that it shows. */
interface Read {
  readonly from: From
  readonly columns: readonly Output[]
}

const joinWords = ['natural', 'left', 'right', 'full', 'inner', 'outer', 'cross']
const ofOneColumn = ['unnest', 'generate_series', 'generate_subscripts', 'regexp_split_to_table', 'string_to_table']

export function scopeOf(parts: readonly Read[], outer: Scope | undefined): Scope {
  return { items: parts.flatMap(({ from }) => itemsOf(from)), columns: parts.flatMap(({ columns }) => columns), outer }
}

/** A list of tables is read as their cross join. */
export function readFrom(
  reader: Reader,
  nodes: readonly Node[],
  [first, last]: Range,
  outer: Scope | undefined,
): Read | undefined {
  const ranges = reader.list.split(first, last + 1)
  let all: Read | undefined
  for (const [at, node] of nodes.entries()) {
    const next = readPart(reader, node, ranges[at] as Range, all ? [all] : [], outer)
    const sides = all && {
      left: all.from,
      right: next.from,
      start: all.from.start,
      end: reader.list.span(ranges[at] as Range).end,
    }
    all = sides
      ? {
          from: {
            kind: 'join',
            ...sides,
            start: reader.list.span([first, last]).start,
            nullable: [],
            conditions: [],
            implied: [],
            subqueries: [],
          },
          columns: [...(all?.columns ?? []), ...next.columns],
        }
      : next
  }
  return all
}

/** `before` is what stands to its left, which a lateral part may name. */
function readPart(reader: Reader, node: Node, range: Range, before: readonly Read[], outer: Scope | undefined): Read {
  const join = nodeAs(node, 'JoinExpr')
  if (join) return readJoin(reader, join, range, before, outer)
  const from = readItem(reader, node, range, scopeOf(before, outer))
  return { from, columns: columnsOf(from) }
}

function readItem(reader: Reader, node: Node, range: Range, lateral: Scope): Item {
  const { list, vocabulary } = reader
  const span = list.span(range)
  const [table, derived, call] = [
    nodeAs(node, 'RangeVar'),
    nodeAs(node, 'RangeSubselect'),
    nodeAs(node, 'RangeFunction'),
  ]
  if (table && !table.alias?.colnames) {
    const [name, alias] = [nameOf(table), table.alias?.aliasname ?? table.relname ?? '']
    return { kind: 'table', ...span, name, alias, only: !table.inh, columns: vocabulary.columnsOf(name) }
  }
  if (derived) {
    const select = nodeAs(derived.subquery, 'SelectStmt') as SelectStmt
    const query = reader.query(select, list.bracketsFrom(range[0]), derived.lateral ? lateral : lateral.outer)
    const names = outputsOf(query).map(({ name }) => name)
    return { kind: 'derived', ...span, query, alias: derived.alias?.aliasname, columns: renamed(names, derived.alias) }
  }
  if (!call)
    throw new Obstacle(
      table ? `it renames the columns of ${nameOf(table)}` : 'it has a table function that Sluice cannot follow',
    )
  noteUses(reader, call.functions, lateral)
  readSubqueries(reader, call.functions, [], lateral)
  return { kind: 'function', ...span, ...functionColumns(call) }
}

function renamed(names: readonly string[], alias: Alias | undefined): string[] {
  const given = namesOf(alias?.colnames)
  return [...given, ...names.slice(given.length)]
}

function functionColumns({ functions = [], alias, coldeflist, ordinality }: RangeFunction): {
  alias: string
  columns: string[]
  open: boolean
} {
  const call = nodeAs(nodeAs(functions[0], 'List')?.items?.[0], 'FuncCall')
  const name = call ? functionName(call) : ''
  const known = coldeflist
    ? coldeflist.map((column) => nodeAs(column, 'ColumnDef')?.colname ?? '')
    : ofOneColumn.includes(name) && (name !== 'unnest' || call?.args?.length === 1)
      ? [alias?.aliasname ?? name]
      : undefined
  const columns = renamed(known ? [...known, ...(ordinality ? ['ordinality'] : [])] : [], alias)
  return { alias: alias?.aliasname ?? name, columns, open: !known || functions.length > 1 }
}

function readJoin(
  reader: Reader,
  node: JoinExpr,
  range: Range,
  before: readonly Read[],
  outer: Scope | undefined,
): Read {
  const { list } = reader
  const { jointype, larg, rarg, quals, usingClause, isNatural } = node
  if (node.alias || node.join_using_alias) throw new Obstacle('it gives a join an alias')
  const [first, last] = list.bare(range)
  const lastOf = (word: string, end: number): number =>
    found(list.outermost([first, last]).findLast((at) => at < end && list.is(at, word) && !list.is(at - 1, '.')))
  const word = lastOf('join', list.firstOf(rarg))
  const on = quals ? lastOf('on', list.firstOf(quals)) : usingClause ? lastOf('using', last) : last + 1
  let leftEnd = word - 1
  while (list.is(leftEnd, ...joinWords) && !list.is(leftEnd - 1, '.')) leftEnd--
  const left = readPart(reader, larg as Node, [first, leftEnd], before, outer)
  const right = readPart(reader, rarg as Node, [word + 1, on - 1], [...before, left], outer)
  const scope = scopeOf([left, right], outer)
  const named = (side: Read, name: string): Output['expression'] => {
    const column = side.columns.find((each) => each.name === name)
    if (!column) throw new Obstacle(`Sluice cannot tell where the column "${name}" comes from`)
    return column.expression
  }
  if (isNatural && scope.items.some((item) => item.kind === 'function'))
    throw new Obstacle('it has a natural join with a function')
  const shared = isNatural
    ? left.columns.map(({ name }) => name).filter((name) => right.columns.some((other) => other.name === name))
    : namesOf(usingClause)
  const pairs = shared.map((name) => [named(left, name), named(right, name)] as const)
  const span = list.span([first, last])
  reader.uses.push(...pairs.flat().flatMap(({ columns }) => columns.map((use) => ({ ...use, ...span }))))
  noteUses(reader, quals, scope)
  const equalities = pairs.map(
    (sides): Condition => ({
      expression: { ...coalesce(sides), coalesced: undefined, text: sql`(${sides[0].text} = ${sides[1].text})` },
      equal: { sides, nullsMatch: false },
    }),
  )
  const from: Join = {
    kind: 'join',
    ...span,
    left: left.from,
    right: right.from,
    nullable:
      { JOIN_LEFT: [right.from], JOIN_RIGHT: [left.from], JOIN_FULL: [left.from, right.from] }[jointype as string] ??
      [],
    conditions: [...equalities, ...readConditions(reader, quals, [on + 1, last], scope)],
    implied: [],
    subqueries: readSubqueries(reader, quals, [quals], scope),
  }
  const merged = pairs.map((sides, at) => ({
    name: shared[at] as string,
    expression: jointype === 'JOIN_FULL' ? coalesce(sides) : sides[jointype === 'JOIN_RIGHT' ? 1 : 0],
  }))
  return { from, columns: [...merged, ...scope.columns.filter(({ name }) => !shared.includes(name))] }
}
