import { ident, join, type Sql, sql, trusted } from '../../../sql/fragment.js'
import { columnOf } from '../../../sql/shape/scope.js'
import {
  type Condition,
  comesFrom,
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
  type Subquery,
  standsAlone,
  tablesIn,
} from '../../../sql/shape/shape.js'
import { usedColumns } from '../../../sql/shape/used-columns.js'
import { written } from '../../../sql/shape/written.js'
import { valuesOf } from '../value-set.js'
import { conditionsOf, correlationOf, type Link, linksBetween, outlastsGrouping, sidesOf, testedBy } from './links.js'
import { lookUp } from './narrow.js'
import type { Match, Trace } from './trace.js'

// Each function here gives queries that together have every value which an expression had or has in a row that has come,
// gone or changed. More values do no harm. A row that has not changed is looked up as it is today; one that has is in a log.

const untraceable = (): Obstacle => new Obstacle('none of its columns can be traced to the rows that it comes from')

export function changedOutput(trace: Trace, query: Query, at: number): Sql[] {
  if (trace.changedIn(query).length === 0) return []
  if (query.kind === 'set') return [query.left, query.right].flatMap((side) => changedOutput(trace, side, at))
  const expression = query.outputs[at]?.expression
  if (!expression) throw untraceable()
  return throughPartitions(trace, query, expression, [query.partitions, query.distinctOn ? [query.distinctOn] : []])
}

/** A row that changes can change all of its partition. `stages` are the windows, and then DISTINCT ON. */
function throughPartitions(
  trace: Trace,
  select: Select,
  expression: Expression,
  stages: readonly Select['partitions'][],
): Sql[] {
  if (!outlastsGrouping(trace, select, expression)) throw untraceable()
  const [earlier, lists] = [stages.slice(0, -1), stages.at(-1)]
  if (!lists) return changedInputs(trace, select, expression)
  const { from } = select
  const neighbours = lists
    .filter((list) => expression.columns.length > 0 && !isAmong(expression, list))
    .map((list) => {
      const links = list
        .filter(({ columns }) => columns.length > 0)
        .map((each): Link => ({ near: each, far: each, nulls: 'equal' }))
      const matches = matchesOf(trace, links, from, (each) => throughPartitions(trace, select, each, earlier))
      if (!from || matches.length === 0) throw untraceable()
      return lookUp(trace, from, expression, matches)
    })
  return [...throughPartitions(trace, select, expression, earlier), ...neighbours]
}

/** Of the rows of a select's FROM, and of those for which a subquery gives something else. */
export function changedInputs(trace: Trace, select: Select, expression: Expression): Sql[] {
  const { from, subqueries } = select
  if (expression.columns.length === 0) return [sql`select ${expression.text}`]
  if (!from || !comesFrom(expression, from)) throw untraceable()
  return [
    ...changedFrom(trace, from, expression),
    ...subqueries.flatMap((subquery) =>
      orGiveUp(trace, subquery, () => throughSubquery(trace, from, expression, subquery)),
    ),
  ]
}

export function changedFrom(trace: Trace, from: From, expression: Expression): Sql[] {
  if (trace.changedIn(from).length === 0) return []
  if (from.kind === 'join') return changedJoin(trace, from, expression)
  if (from.kind === 'function') {
    trace.giveUpOn(from)
    return []
  }
  if (from.kind === 'derived' && expression.column)
    return changedOutput(trace, from.query, from.columns.indexOf(expression.column.name))
  const rows = changedRows(trace, from, [expression])
  return [sql`select ${expression.text} from ${rows ?? changedColumn(trace, from as Derived, expression)}`]
}

/** In the place of a table, or of a subquery that only filters and computes over one: its changed rows. */
function changedRows(trace: Trace, from: From, wanted: readonly Expression[]): Sql | undefined {
  const names = wanted.flatMap(({ columns }) => columns.filter(({ item }) => item === from).map(({ name }) => name))
  if (from.kind === 'table') return trace.changedRows(from, names).text
  if (
    from.kind !== 'derived' ||
    !isOfOneTable(from.query) ||
    tablesIn(trace.shape, from).length > 1 ||
    !standsAlone(trace.shape, from)
  )
    return undefined
  const used = usedColumns(trace.shape, from.query, (at) => names.includes(from.columns[at] as string))
  return written(
    trace.shape,
    from,
    [...used].map(([table, columns]) => trace.changedRows(table, columns)),
  )
}

function isOfOneTable(query: Query): boolean {
  const from = query.kind === 'select' && isRowWise(query) ? query.from : undefined
  return from?.kind === 'table' || (from?.kind === 'derived' && isOfOneTable(from.query))
}

/** In a subquery's place: the changed values of the one column that an expression needs. */
function changedColumn(trace: Trace, from: Derived, { columns }: Expression): Sql {
  const [name = '', ...others] = new Set(columns.map((use) => use.name))
  const column = columnOf(from, name)
  if (others.length > 0 || !trace.isExact(column, from)) throw untraceable()
  const type = trace.typeOf(column, from)
  const set = trace.setOf(type, changedFrom(trace, from, column))
  const value = type.collation ? sql`value collate ${trusted(type.collation)}` : sql`value`
  return sql`(select ${value} as ${ident(name)} from unnest(${valuesOf(set)}) as value) as ${ident(from.alias ?? 'changed')}`
}

function changedJoin(trace: Trace, from: Join, expression: Expression): Sql[] {
  const [near, far] = sidesOf(from, expression) ?? []
  if (!near || !far) {
    if (!expression.coalesced) throw untraceable()
    return expression.coalesced.flatMap((each) =>
      each.columns.length > 0 ? changedFrom(trace, from, each) : sql`select ${each.text}`,
    )
  }
  for (const subquery of from.subqueries) trace.giveUpOn(subquery)
  return [
    ...changedFrom(trace, near, expression),
    ...orGiveUp(trace, far, () => {
      if (far.kind === 'derived' && !standsAlone(trace.shape, far))
        return throughSubquery(trace, near, expression, { ...far, exists: true, positive: true })
      const conditions = conditionsOf(from)
      const matches = matchesOf(trace, linksBetween(conditions, near, far), far, (each) =>
        changedFrom(trace, far, each),
      )
      return matches.length > 0
        ? lookUp(trace, near, expression, matches)
        : byConditions(trace, near, expression, far, conditions)
    }),
    ...(from.nullable.includes(near) ? [withoutPartner(trace, near, expression)] : []),
  ]
}

/** What an expression is in a row that an outer join has filled with NULLs. */
function withoutPartner({ shape }: Trace, side: From, { column, text }: Expression): Sql {
  if (column) return sql`select null`
  if (!standsAlone(shape, side)) throw untraceable()
  return sql`select ${text} from (select) as _sluice_one left join ${written(shape, side)} on false`
}

function throughSubquery(trace: Trace, near: From, expression: Expression, subquery: Subquery): Sql {
  const { query } = subquery
  const inner = query.kind === 'select' ? query : undefined
  const correlated = matchesOf(trace, correlationOf(query, near), inner?.from, (each) =>
    changedInputs(trace, inner as Select, each),
  )
  if (correlated.length > 0) return lookUp(trace, near, expression, correlated)
  const tested = testedBy(subquery, near).flatMap(
    ({ at, ...match }) =>
      trace.attempt(() => ({
        ...match,
        set: trace.setOf(trace.outputType(query, at), changedOutput(trace, query, at)),
      })) ?? [],
  )
  if (tested.length > 0) return lookUp(trace, near, expression, tested)
  if (!inner?.from || inner.subqueries.some((each) => trace.changedIn(each).length > 0)) throw untraceable()
  return byConditions(trace, near, expression, inner.from, inner.conditions)
}

/** For a join or a subquery without an equality: the rows that meet its conditions with some changed row. */
function byConditions(
  trace: Trace,
  near: From,
  expression: Expression,
  far: From,
  conditions: readonly Condition[],
): Sql {
  const [nearItems, farItems] = [itemsOf(near), itemsOf(far)]
  const usable = conditions
    .map((condition) => condition.expression)
    .filter(({ ofRow, columns }) => ofRow && columns.every(({ item }) => [...nearItems, ...farItems].includes(item)))
  const ties = usable.some((each) => each.columns.length > 0 && !comesFrom(each, near) && !comesFrom(each, far))
  const shadows = farItems.some(({ alias }) => nearItems.some((item) => item.alias === alias))
  const rows = ties && !shadows && standsAlone(trace.shape, near) ? changedRows(trace, far, usable) : undefined
  if (!rows) throw untraceable()
  const implied = joinsOf(near).flatMap((each) => each.implied.map((condition) => condition.expression.text))
  const met = sql`exists (select from ${rows} where ${join(
    usable.map(({ text }) => text),
    ' and ',
  )})`
  return sql`select ${expression.text} from ${written(trace.shape, near)}\nwhere ${join([...implied, met], ' and ')}`
}

/** For each link whose far side can be traced, the rows on the near side that its changes can reach. */
function matchesOf(
  trace: Trace,
  links: readonly Link[],
  far: From | undefined,
  changed: (expression: Expression) => Sql[],
): Match[] {
  return links.flatMap(
    (link) =>
      trace.attempt(() => ({
        by: link.near,
        nulls: link.nulls,
        set: trace.setOf(trace.typeOf(link.far, far), changed(link.far)),
      })) ?? [],
  )
}

function orGiveUp(trace: Trace, part: From | Subquery, follow: () => Sql): Sql[] {
  if (trace.changedIn(part).length === 0) return []
  const term = trace.attempt(follow)
  if (!term) trace.giveUpOn(part)
  return term ? [term] : []
}
