import { ident, join, type Sql, sql } from '../../../sql/fragment.js'
import { columnOf } from '../../../sql/shape/scope.js'
import {
  contains,
  type Derived,
  type Expression,
  type From,
  isAmong,
  isRowWise,
  itemsOf,
  type Join,
  joinsOf,
  Obstacle,
  type Query,
  type Select,
  standsAlone,
  type Table,
} from '../../../sql/shape/shape.js'
import { type Splice, spliceAt, withCondition, written } from '../../../sql/shape/written.js'
import { canBeKey } from '../input-table.js'
import { opaque } from '../value-set.js'
import { conditionsOf, correlationOf, linksBetween, outlastsGrouping, sidesOf, testedBy } from './links.js'
import type { Match, Trace } from './trace.js'

type Values = Omit<Match, 'by'>

/** For a query that is to give what it gave before the changes. */
export interface Rewind {
  /** For each changed table, its former rows that meet a condition. */
  readonly tables: ReadonlyMap<Table, (condition: Sql) => Sql>
  /** The values of an expression in rows that a lookup would no longer find. */
  readonly lost: (from: From, expression: Expression) => Sql[]
}

/**
 * Splices conditions into a query so that it reads little more than what some of its rows need. Those rows come out as they
 * would. Others may come out too, and wrong, so the caller filters. Each method says whether none do.
 */
export class Narrowing {
  readonly splices: Splice[] = []

  constructor(
    readonly trace: Trace,
    readonly rewind?: Rewind,
  ) {}

  output(query: Query, at: number, values: Values): boolean {
    if (query.kind === 'set')
      return [query.left, query.right].map((side) => this.output(side, at, values)).every(Boolean)
    const { trace } = this
    const { from, partitions, distinctOn } = query
    const by = query.outputs[at]?.expression
    if (!from || !by || !outlastsGrouping(trace, query, by) || !standsAlone(trace.shape, from)) return false
    const lists = [...partitions, ...(distinctOn ? [distinctOn] : [])]
    const match = { ...values, by }
    if (lists.every((list) => isAmong(by, list))) return this.inputs(query, match)
    // A row needs all of its partition.
    const usable = (list: readonly Expression[]): Expression[] =>
      list.filter((each) => each.columns.length > 0 && outlastsGrouping(trace, query, each))
    const widened = (by: Expression): Match => ({ ...this.#across(from, match, by, 'equal'), by })
    const shared = usable(lists[0] ?? []).find((each) => lists.every((list) => isAmong(each, list)))
    const firsts = lists.flatMap((list) => usable(list).slice(0, 1))
    if (shared) this.inputs(query, widened(shared))
    else if (!distinctOn && firsts.length === lists.length) {
      const conditions = firsts.map((each) => trace.conditionOf(widened(each), from))
      this.splices.push(...withCondition(query, sql`(${join(conditions, ' or ')})`))
    }
    return false
  }

  /** Leaves those rows of a select's FROM that match. */
  inputs(select: Select, match: Match): true {
    const { trace } = this
    const from = select.from as From
    // A subquery has no primary key for GROUP BY to lean on.
    const mayWrap =
      !select.groups ||
      select.outputs.every(({ expression }) => !expression.column || isAmong(expression, select.groups ?? []))
    if (!this.from(from, match, false, mayWrap))
      this.splices.push(...withCondition(select, trace.conditionOf(match, from)))
    for (const subquery of select.subqueries) {
      const { query } = subquery
      const [link] = correlationOf(query, from)
      const [test] = subquery.positive && standsAlone(trace.shape, query) ? testedBy(subquery, from) : []
      if (link && query.kind === 'select' && this.#gains(query.from as From))
        this.from(
          query.from as From,
          { ...this.#across(from, match, link.near, link.nulls), by: link.far },
          false,
          !query.groups,
        )
      else if (test) this.output(query, test.at, this.#across(from, match, test.by, 'never'))
    }
    return true
  }

  /** A table is left to the WHERE above it, unless it `wraps`. */
  from(from: From, match: Match, wraps: boolean, mayWrap: boolean): boolean {
    const { trace } = this
    const { column } = match.by
    if (from.kind === 'join') return this.#join(from, match, wraps, mayWrap)
    if (from.kind === 'derived') {
      if (column) return this.output(from.query, from.columns.indexOf(column.name), match)
      if (this.#rewinds(from)) this.#byColumn(from, match)
      return false
    }
    if (from.kind === 'function') return false
    if (column) trace.searched.push({ table: trace.tableOf(from), column: column.name })
    const condition = trace.conditionOf(match, from)
    const other = this.rewind?.tables.get(from)?.(condition)
    const wrapped =
      other ?? (wraps && mayWrap ? sql`select * from ${written(trace.shape, from)} where ${condition}` : undefined)
    if (wrapped) this.splices.push(spliceAt(from, sql`(${wrapped}) as ${ident(from.alias)}`))
    return wrapped !== undefined
  }

  /** A rewind has to reach its tables, and only a column leads into a subquery: one of those that `by` is computed from. */
  #byColumn(from: Derived, match: Match): void {
    const { trace } = this
    const by = match.by.columns
      .filter(({ item }) => item === from)
      .map(({ name }) => ({ name, column: columnOf(from, name) }))
      .find(({ column }) => canBeKey(trace.typeOf(column, from)))
    if (!by || !this.output(from.query, from.columns.indexOf(by.name), this.#across(from, match, by.column, 'equal')))
      throw new Obstacle('it matches rows by an expression that cannot be followed into a subquery')
  }

  #rewinds(from: From): boolean {
    return [...(this.rewind?.tables.keys() ?? [])].some((table) => contains(from, table))
  }

  #join(from: Join, match: Match, wraps: boolean, mayWrap: boolean): boolean {
    const [near, far] = sidesOf(from, match.by) ?? []
    if (!near || !far) {
      // The two sides of a full join, by the key that they share.
      const shared = linksBetween(from.conditions, from.left, from.right).find(
        (link) =>
          match.by.coalesced?.length === 2 &&
          [link.near, link.far].every((side) => isAmong(side, match.by.coalesced ?? [])),
      )
      if (shared?.near.column && shared.far.column) {
        this.from(from.left, { ...match, by: shared.near }, true, mayWrap)
        this.from(from.right, { ...match, by: shared.far }, true, mayWrap)
      }
      return false
    }
    if (from.nullable.includes(near)) {
      // A row that loses its partner gets NULLs, which must not be among the wanted values.
      if (match.nulls === 'never' && match.by.column) this.from(near, match, wraps, mayWrap)
      return false
    }
    const [link] = linksBetween(conditionsOf(from), near, far)
    if (link && this.#gains(far) && standsAlone(this.trace.shape, near))
      this.from(far, { ...this.#across(near, match, link.near, link.nulls), by: link.far }, false, mayWrap)
    return this.from(near, match, wraps, mayWrap)
  }

  /** The values that `other` has in the rows that match. */
  #across(from: From, match: Match, other: Expression, nulls: Match['nulls']): Values {
    const { trace } = this
    if (other.identity === match.by.identity) return { set: match.set, nulls: nulls === 'never' ? nulls : match.nulls }
    const terms = [lookUp(trace, from, other, [match]), ...(this.rewind?.lost(from, other) ?? [])]
    return { set: trace.setOf(trace.typeOf(other, from), terms), nulls }
  }

  /** The planner carries a filter across a join to a table, but not into a subquery that it has to plan apart. */
  #gains(from: From): boolean {
    const { selects } = this.trace.shape
    return (
      this.#rewinds(from) ||
      selects.some((select) => contains(from, select) && (!isRowWise(select) || select.fenced)) ||
      itemsOf(from).some((item) => item.kind === 'derived' && item.query.kind === 'set')
    )
  }
}

/** A query of the values that `wanted` has today in the rows that meet all the matches, and perhaps of others. */
export function lookUp(trace: Trace, whole: From, wanted: Expression, matches: readonly Match[]): Sql {
  const from = trace.smallest(whole, [wanted, ...matches.map(({ by }) => by)])
  if (!standsAlone(trace.shape, from)) throw new Obstacle("a subquery's FROM names a column of the outer query")
  const narrowing = new Narrowing(trace)
  const conditions = matches.map((match, at) => {
    const condition = trace.conditionOf(match, from)
    const holds = at === 0 && match.nulls !== 'unknown' && narrowing.from(from, match, false, true)
    return holds ? opaque(condition) : condition
  })
  const implied = joinsOf(from).flatMap((each) => each.implied.map(({ expression }) => expression.text))
  return sql`select ${wanted.text} from ${written(trace.shape, from, narrowing.splices)}\nwhere ${join([...implied, ...conditions], ' and ')}`
}
