import type { Sql } from '../fragment.js'
import type { SourceText, Span } from '../source-text.js'

/** A query without CTEs, with every name resolved and every part's place in the text known. */
export interface Shape {
  readonly source: SourceText
  readonly query: Query
  /** At any depth. */
  readonly selects: readonly Select[]
  readonly tables: readonly Table[]
  /** Each mention of a column, but for those that a star in a select list stands for. */
  readonly uses: readonly ColumnUse[]
}

export type Query = Select | SetOperation

export interface SetOperation extends Span {
  readonly kind: 'set'
  /** Whether it is UNION ALL, which compares no rows. */
  readonly adds: boolean
  readonly left: Query
  readonly right: Query
}

export interface Select extends Span {
  readonly kind: 'select'
  readonly outputs: readonly Output[]
  readonly from?: From
  /** With any brackets around it. */
  readonly fromClause?: Span
  readonly where?: Span
  /** The parts of WHERE between its ANDs. */
  readonly conditions: readonly Condition[]
  /** Empty for an aggregate without GROUP BY, and absent where rows are not grouped. */
  readonly groups?: readonly Expression[]
  readonly groupBy?: Span
  readonly orderBy?: Span
  readonly aggregates: readonly Aggregate[]
  /** The PARTITION BY of each window. */
  readonly partitions: readonly (readonly Expression[])[]
  readonly distinct: boolean
  readonly distinctOn?: readonly Expression[]
  /** Those outside its FROM. */
  readonly subqueries: readonly Subquery[]
  /** Whether it has OFFSET 0, through which the planner passes no filter. */
  readonly fenced: boolean
  /** Whether a window or DISTINCT ON can give other values when equal rows come in another order. */
  readonly breaksTies: boolean
}

export interface Output {
  readonly name: string
  readonly expression: Expression
  /** With its alias. Absent where a star stands for it. */
  readonly span?: Span
}

export type From = Item | Join
export type Item = Table | Derived | TableFunction

interface Named extends Span {
  readonly alias?: string
  readonly columns: readonly string[]
}

export interface Table extends Named {
  readonly kind: 'table'
  readonly alias: string
  /** As it is written, and quoted. */
  readonly name: string
  readonly only: boolean
}

export interface Derived extends Named {
  readonly kind: 'derived'
  readonly query: Query
}

export interface TableFunction extends Named {
  readonly kind: 'function'
  /** Whether it may have more columns than are known. */
  readonly open: boolean
}

export interface Join extends Span {
  readonly kind: 'join'
  readonly left: From
  readonly right: From
  /** The sides that may be filled with NULLs. */
  readonly nullable: readonly From[]
  readonly conditions: readonly Condition[]
  /** Those conditions of WHERE that join the two sides. */
  readonly implied: Condition[]
  readonly subqueries: readonly Subquery[]
}

export interface ColumnUse extends Span {
  readonly item: Item
  readonly name: string
}

export interface Expression {
  /** With its columns qualified, and in brackets where it needs them. */
  readonly text: Sql
  /** Equal for two spellings of one expression. */
  readonly identity: string
  readonly span?: Span
  readonly columns: readonly ColumnUse[]
  /** Set where it is one column and no more. */
  readonly column?: ColumnUse
  /** The arguments, where it is a COALESCE. */
  readonly coalesced?: readonly Expression[]
  /** Whether one row gives its one value: it has no aggregate, window, subquery, set of values or whole row. */
  readonly ofRow: boolean
}

export interface Condition {
  readonly expression: Expression
  readonly equal?: { readonly sides: readonly [Expression, Expression]; readonly nullsMatch: boolean }
}

export interface Subquery extends Span {
  readonly query: Query
  readonly exists: boolean
  /** What stands before IN, or before `<> ALL`. */
  readonly tested?: readonly Expression[]
  /** Whether it makes no difference that it is NULL rather than false. */
  readonly positive: boolean
}

export interface Aggregate extends Span {
  readonly name: string
  /** Whether it has at most one argument, and neither DISTINCT nor an order. */
  readonly plain: boolean
  readonly argument?: Expression
  readonly filter?: Expression
}

/** Something in a query that cannot be followed. The message names it, as in "it has LIMIT". */
export class Obstacle extends Error {}

export function contains(outer: Span, inner: Span): boolean {
  return outer.start <= inner.start && inner.end <= outer.end
}

export function outputsOf(query: Query): readonly Output[] {
  return query.kind === 'select' ? query.outputs : outputsOf(query.left)
}

export function itemsOf(from: From | undefined): Item[] {
  if (!from) return []
  return from.kind === 'join' ? [...itemsOf(from.left), ...itemsOf(from.right)] : [from]
}

export function joinsOf(from: From | undefined): Join[] {
  return from?.kind === 'join' ? [from, ...joinsOf(from.left), ...joinsOf(from.right)] : []
}

export function tablesIn({ tables }: Shape, span: Span): Table[] {
  return tables.filter((table) => contains(span, table))
}

/** Whether all of an expression's columns, of which there is at least one, come from there. */
export function comesFrom({ columns }: Expression, from: From): boolean {
  const items = itemsOf(from)
  return columns.length > 0 && columns.every(({ item }) => items.includes(item))
}

/** Whether a part of the query names no column from outside itself. */
export function standsAlone({ uses }: Shape, span: Span): boolean {
  return uses.every((use) => !contains(span, use) || contains(span, use.item))
}

/** Whether each row of a select comes from one row of its FROM. */
export function isRowWise({ groups, partitions, distinct, distinctOn }: Select): boolean {
  return !groups && partitions.length === 0 && !distinct && !distinctOn
}

export function isAmong(expression: Expression, list: readonly Expression[]): boolean {
  return list.some(({ identity }) => identity === expression.identity)
}
