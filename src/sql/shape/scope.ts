import type { Node } from 'libpg-query'
import { ident, sql } from '../fragment.js'
import type { Span } from '../source-text.js'
import { namesOf, nodeAs } from '../syntax-tree.js'
import { type Expression, type Item, Obstacle, type Output } from './shape.js'

/** The names that an expression can use. */
export interface Scope {
  readonly items: readonly Item[]
  /** What a star gives, and what a bare name can mean. */
  readonly columns: readonly Output[]
  readonly outer?: Scope
}

export function columnOf(item: Item, name: string, span: Span = item): Expression {
  const column = { item, name, start: span.start, end: span.end }
  const text = item.alias === undefined ? ident(name) : sql`${ident(item.alias)}.${ident(name)}`
  return { text, identity: `${item.start}.${name}`, columns: [column], column, ofRow: true }
}

export function columnsOf(item: Item): Output[] {
  return item.columns.map((name) => ({ name, expression: columnOf(item, name) }))
}

export function coalesce(args: readonly Expression[]): Expression {
  return {
    text: sql`coalesce(${args.map(({ text }) => text)})`,
    identity: `coalesce ( ${args.map(({ identity }) => identity).join(' , ')} )`,
    columns: args.flatMap(({ columns }) => columns),
    coalesced: args,
    ofRow: true,
  }
}

/** What a column's name means. A star, or a table's own name, stands for its whole row. */
export function resolve(scope: Scope, names: readonly string[]): Expression {
  const [name = '', qualifier] = names.toReversed()
  const unknown = new Obstacle(`Sluice cannot tell where the column "${names.join('.')}" comes from`)
  if (qualifier !== undefined) {
    const item = itemNamed(scope, qualifier)
    if (item && name === '*') return wholeRow(item)
    if (names.length === 2 && item && (item.columns.includes(name) || isOpen(item))) return columnOf(item, name)
    throw unknown
  }
  const known = findColumn(scope, name)
  const open = levelsOf(scope).flatMap((level, depth) => (depth < known.depth ? level.items.filter(isOpen) : []))
  if (known.expression && open.length === 0) return known.expression
  const row = itemNamed(scope, name)
  if (!known.expression && open[0] && open.length === 1 && (!row || row === open[0])) {
    return { ...columnOf(open[0], name), text: ident(name) }
  }
  if (row && !known.expression && open.length === 0) return wholeRow(row)
  throw unknown
}

/** The columns that `*` or `t.*` stands for in a select list. */
export function expandStar(scope: Scope, names: readonly string[]): readonly Output[] {
  const item = names.length > 1 ? scope.items.find(({ alias }) => alias === names.at(-2)) : undefined
  const items = names.length > 1 ? [item] : scope.items
  if (items.some((each) => !each || isOpen(each) || new Set(each.columns).size < each.columns.length))
    throw new Obstacle(`Sluice cannot tell which columns "${names.join('.')}" stands for`)
  return item ? columnsOf(item) : scope.columns
}

const isOpen = (item: Item): boolean => item.kind === 'function' && item.open

const levelsOf = (scope: Scope | undefined): Scope[] => (scope ? [scope, ...levelsOf(scope.outer)] : [])

function itemNamed(scope: Scope, name: string): Item | undefined {
  return levelsOf(scope)
    .flatMap(({ items }) => items)
    .find(({ alias }) => alias === name)
}

function findColumn(scope: Scope, name: string): { expression?: Expression; depth: number } {
  for (const [depth, { columns }] of levelsOf(scope).entries()) {
    const column = columns.find((each) => each.name === name)
    if (column) return { expression: column.expression, depth }
  }
  return { depth: Number.POSITIVE_INFINITY }
}

function wholeRow(item: Item): Expression {
  const columns = [...item.columns, '*'].flatMap((name) => columnOf(item, name).columns)
  return { text: sql`${ident(item.alias ?? '')}.*`, identity: `${item.start}.*`, columns, ofRow: false }
}

/** The name that PostgreSQL gives a column without an alias. A weak one gives way to that of a cast's type. */
export function impliedName(node: Node | undefined): { name: string; weak?: true } {
  const [type = '', fields] = Object.entries(node ?? {})[0] ?? []
  const inner = impliedNames[type]?.(fields as never)
  return typeof inner === 'string' ? { name: inner } : (inner ?? { name: '?column?', weak: true })
}

type Namer = (node: never) => string | ReturnType<typeof impliedName> | undefined

const orWeak = (node: Node | undefined, name = ''): ReturnType<typeof impliedName> =>
  impliedName(node).weak ? { name, weak: true } : impliedName(node)

const impliedNames: Readonly<Record<string, Namer>> = {
  ColumnRef: ({ fields }: { fields: Node[] }) => namesOf(fields).at(-1),
  FuncCall: ({ funcname }: { funcname: Node[] }) => namesOf(funcname).at(-1),
  A_Indirection: ({ arg, indirection }: { arg: Node; indirection: Node[] }) =>
    namesOf(indirection).findLast((name) => name !== '*') ?? impliedName(arg),
  TypeCast: ({ arg, typeName }: { arg: Node; typeName: { names: Node[] } }) =>
    orWeak(arg, namesOf(typeName.names).at(-1)),
  CollateClause: ({ arg }: { arg: Node }) => impliedName(arg),
  CaseExpr: ({ defresult }: { defresult?: Node }) => orWeak(defresult, 'case'),
  CoalesceExpr: () => 'coalesce',
  MinMaxExpr: ({ op }: { op: string }) => (op === 'IS_GREATEST' ? 'greatest' : 'least'),
  A_Expr: ({ kind }: { kind: string }) => (kind === 'AEXPR_NULLIF' ? 'nullif' : undefined),
  A_ArrayExpr: () => 'array',
  RowExpr: () => 'row',
  SubLink: ({ subLinkType, subselect }: { subLinkType: string; subselect: Node }) => {
    const target = nodeAs(nodeAs(subselect, 'SelectStmt')?.targetList?.[0], 'ResTarget')
    if (subLinkType === 'EXPR_SUBLINK') return target?.name ?? impliedName(target?.val).name
    return { EXISTS_SUBLINK: 'exists', ARRAY_SUBLINK: 'array' }[subLinkType]
  },
}
