import type { Column } from '../../../postgres/catalog/describe.js'
import { type Sql, sql } from '../../../sql/fragment.js'
import { columnOf } from '../../../sql/shape/scope.js'
import {
  type Aggregate,
  contains,
  type Expression,
  type From,
  isAmong,
  itemsOf,
  Obstacle,
  type Query,
  type Select,
  standsAlone,
  tablesIn,
} from '../../../sql/shape/shape.js'
import type { Splice } from '../../../sql/shape/written.js'
import { written } from '../../../sql/shape/written.js'
import type { Span } from '../../../sql/source-text.js'
import { canBeKey, isExact } from '../input-table.js'
import type { Trace } from '../trace/trace.js'

/** A grouped select whose aggregates can be kept as running totals. */
export interface Totals {
  readonly select: Select
  /** The same select before its rows are grouped. */
  readonly input: Select
  readonly groups: readonly Part[]
  readonly measures: readonly Measure[]
}

interface Part {
  readonly expression: Expression
  readonly column: Column
}

export interface Measure {
  readonly aggregate: Aggregate
  /** The type of its argument. Absent for a count. */
  readonly column?: Column
}

const isExactNumber = ({ type }: Column): boolean => /^(smallint|integer|bigint|numeric(\(.*\))?)$/.test(type)
const orderless = ['count', 'min', 'max', 'bool_and', 'bool_or', 'every']

/** The outermost such selects among a query's FROMs. `accept` has the last word on each. */
export function findTotals(trace: Trace, query: Query, accept: (totals: Totals) => void): Totals[] {
  if (query.kind === 'set') return [query.left, query.right].flatMap((side) => findTotals(trace, side, accept))
  const asked = (): Totals => {
    const totals = totalsOf(trace, query)
    accept(totals)
    return totals
  }
  if (query.groups?.length === 0 && tablesIn(trace.shape, query).length > 0 && standsAlone(trace.shape, query))
    return [asked()]
  const found = query.aggregates.length > 0 ? trace.attempt(asked) : undefined
  if (found) return [found]
  return itemsOf(query.from).flatMap((item) => (item.kind === 'derived' ? findTotals(trace, item.query, accept) : []))
}

function totalsOf(trace: Trace, select: Select): Totals {
  const { from, fromClause, where, groups = [], aggregates, outputs } = select
  const refuse = (what: string): never => {
    throw new Obstacle(`it has an aggregate without GROUP BY, and ${what}`)
  }
  if (!from || !fromClause || !standsAlone(trace.shape, select)) return refuse('no table of its own')
  const measures = aggregates.map((aggregate): Measure => {
    const { name, plain, argument } = aggregate
    if (!plain) return refuse(`${name}() has DISTINCT, an order or several arguments`)
    if (name === 'count') return { aggregate }
    const column = argument && trace.typeIn(spelled(trace, argument), fromClause)
    if (column && (name === 'sum' || name === 'avg'))
      return isExactNumber(column)
        ? { aggregate, column }
        : refuse(`a running ${name} of ${column.type} would not be exact`)
    const isExtreme =
      (name === 'min' || name === 'max') && groups.length > 0 && column && canBeKey(column) && !column.equals
    return isExtreme ? { aggregate, column } : refuse(`${name}() is not count, sum or avg`)
  })
  if (
    outputs.some(({ span }) => !span) ||
    groups.some(({ ofRow, columns }) => !ofRow || columns.length === 0) ||
    select.distinctOn
  )
    refuse('a select list that Sluice cannot follow')
  const parts: Span[] = [fromClause, ...(where ? [where] : []), ...aggregates]
  const inInput = (span: Span): boolean => parts.some((part) => contains(part, span))
  if (trace.shape.selects.some((inner) => inInput(inner) && dependsOnOrder(trace, inner)))
    refuse('what it adds up can depend on the order in which rows are read')
  const all = [...groups, ...leanedOn(trace, select, from, inInput)]
  return {
    select,
    input: {
      ...select,
      groups: undefined,
      partitions: [],
      distinct: false,
      outputs: [],
      subqueries: select.subqueries.filter(inInput),
    },
    groups: all.map((expression) => ({ expression, column: trace.typeOf(expression, from) })),
    measures,
  }
}

/** As it stands in the query, which also a subquery in it needs. */
export function spelled(
  { shape }: Pick<Trace, 'shape'>,
  { span, text }: Expression,
  splices: readonly Splice[] = [],
): Sql {
  return span ? sql`(${written(shape, span, splices)})` : text
}

/** A total is mended by taking out what a row once gave, so the row has to give the same again. */
function dependsOnOrder(
  trace: Trace,
  { breaksTies, aggregates, fromClause, groups, distinct, outputs, from }: Select,
): boolean {
  const compared = [...(groups ?? []), ...(distinct ? outputs.map(({ expression }) => expression) : [])]
  return (
    breaksTies ||
    compared.some((each) => !each.ofRow || !trace.isExact(each, from)) ||
    aggregates.some(({ name, argument }) => {
      if (name === 'count') return false
      const column = argument && trace.typeIn(spelled(trace, argument), fromClause)
      if (!column) return true
      return orderless.includes(name)
        ? !isExact(column, trace.knowledge.looseCollations)
        : !(['sum', 'avg'].includes(name) && isExactNumber(column))
    })
  )
}

/** The columns that a select shows without grouping by them, because it groups by their table's primary key. */
function leanedOn(trace: Trace, select: Select, from: From, inInput: (span: Span) => boolean): Expression[] {
  const { groups = [], outputs, groupBy, orderBy } = select
  const whole = outputs.flatMap(({ expression, span }) => (span && isAmong(expression, groups) ? span : []))
  const others = trace.shape.uses
    .filter((use) => itemsOf(from).includes(use.item) && !inInput(use))
    .filter((use) => ![...whole, groupBy, orderBy].some((span) => span && contains(span, use)))
    .map((use) => columnOf(use.item, use.name))
    .filter((each, at, list) => !isAmong(each, groups) && !isAmong(each, list.slice(0, at)))
  if (
    others.length > 0 &&
    (groups.some(({ column }) => !column) ||
      others.some((each) => each.column?.name === '*' || !canBeKey(trace.typeOf(each, from))))
  )
    throw new Obstacle('its select list computes on a grouping expression')
  return others
}
