import { ident, join, type Sql, sql } from '../../../sql/fragment.js'
import { coalesce, columnOf } from '../../../sql/shape/scope.js'
import {
  contains,
  type Expression,
  type From,
  isRowWise,
  itemsOf,
  joinsOf,
  Obstacle,
  type Query,
  type Table,
} from '../../../sql/shape/shape.js'
import { usedColumns } from '../../../sql/shape/used-columns.js'
import { type Splice, withCondition, written } from '../../../sql/shape/written.js'
import { blank, canBeKey, signColumn } from '../input-table.js'
import { meritOf } from '../slice-key.js'
import { changedFrom, changedInputs } from '../trace/changed-values.js'
import { Narrowing } from '../trace/narrow.js'
import { Trace } from '../trace/trace.js'
import type { Totals } from './find-totals.js'
import { partialTotals, type Stored } from './totals-table.js'

/** The totals of the rows that have come into the input and of those that have left it, with their sign. */
export function totalsChange(trace: Trace, totals: Totals, stored: readonly Stored[]): Sql | undefined {
  const changed = changedTables(trace, totals)
  if (changed.length === 0) return undefined
  const used = usedColumns(trace.shape, totals.input, () => true)
  const term = (sign: 1 | -1, splices: readonly Splice[]): Sql =>
    sql`select ${sign} as ${signColumn}, * from (\n${partialTotals(trace.shape, totals, stored, splices)}\n) as change`
  const paths = changed.map((table) => silenced(totals.input.from as From, table))
  const apart = paths.every((path, at) =>
    changed.every((other, place) => place === at || path?.some((branch) => contains(branch, other))),
  )
  if (apart && paths.every(Boolean)) {
    const terms = changed.flatMap((table, at) =>
      ([1, -1] as const).map((sign) =>
        term(sign, [trace.changedRows(table, used.get(table) ?? [], sign), ...(paths[at] ?? []).flatMap(silence)]),
      ),
    )
    return join(terms, '\nunion all\n')
  }
  // Otherwise a slice of the input is worked out twice: as it is, and from the tables as they were.
  for (const key of keysOf(trace, totals)) {
    const found = trace.attempt(() => {
      const [before, logged] = [trace.unlinked.length, trace.logged.length]
      const match = {
        by: key,
        nulls: 'equal',
        set: trace.setOf(trace.typeOf(key, totals.input.from), changedInputs(trace, totals.input, key)),
      } as const
      // The key need not be among the columns that the totals use.
      const traced = trace.logged.slice(logged)
      const columnsOf = (table: Table): string[] =>
        table.columns.filter(
          (name) =>
            used.get(table)?.includes(name) ||
            traced.some((each) => each.table.name === trace.tableOf(table).name && each.column === name),
        )
      const formerly = new Map(
        changed.map((table) => [table, (condition: Sql) => formerRows(trace, table, columnsOf(table), condition)]),
      )
      const [now, then] = [
        new Narrowing(trace),
        new Narrowing(trace, { tables: formerly, lost: (from, each) => changedFrom(trace, from, each) }),
      ]
      for (const narrowing of [now, then]) narrowing.inputs(totals.input, match)
      const reached = changed.every((table) =>
        then.splices.some(({ start, end }) => start === table.start && end === table.end),
      )
      if (trace.unlinked.length > before || !reached) throw new Obstacle('')
      return join([term(1, now.splices), term(-1, then.splices)], '\nunion all\n')
    })
    if (found) return found
  }
  throw new Obstacle(
    `a change of ${[...new Set(changed.map((table) => trace.tableOf(table).name))].join(' and ')} can touch all the rows that it adds up`,
  )
}

export function changedTables(trace: Trace, { input, measures }: Totals): Table[] {
  const parts = [input.fromClause, input.where, ...measures.map(({ aggregate }) => aggregate)]
  return parts.flatMap((part) => (part ? trace.changedIn(part) : []))
}

/**
 * Where each row of a table gives rows of the input all by itself, those of a change are what the input gives for the change
 * alone. This gives the other branches of each UNION ALL on the way, and undefined where it is not so.
 */
function silenced(from: From, table: Table): Query[] | undefined {
  if (from === table) return []
  if (from.kind === 'derived') return silencedIn(from.query, table)
  const side = from.kind === 'join' && [from.left, from.right].find((each) => contains(each, table))
  return side && !from.nullable.includes(side) ? silenced(side, table) : undefined
}

function silencedIn(query: Query, table: Table): Query[] | undefined {
  if (query.kind === 'select') return isRowWise(query) && query.from ? silenced(query.from, table) : undefined
  const [own, other] = contains(query.left, table) ? [query.left, query.right] : [query.right, query.left]
  const below = query.adds ? silencedIn(own, table) : undefined
  return below && [...below, other]
}

/** A branch without a FROM, or one that aggregates, gives the same few rows for both signs. */
function silence(query: Query): Splice[] {
  if (query.kind === 'set') return [query.left, query.right].flatMap(silence)
  return query.from ? withCondition(query, sql`false`) : []
}

/** The input's columns by which a slice of it might be taken, best first. */
function keysOf(trace: Trace, { input }: Totals): Expression[] {
  const shared = joinsOf(input.from)
    .filter(({ nullable }) => nullable.length === 2)
    .flatMap(({ conditions }) => conditions.flatMap(({ equal }) => (equal ? coalesce(equal.sides) : [])))
  const keys = [...shared, ...itemsOf(input.from).flatMap((item) => item.columns.map((name) => columnOf(item, name)))]
  const rated = keys.flatMap((key) => {
    const trial = new Trace(trace.shape, trace.knowledge)
    const merit = trial.attempt(() => {
      const column = trial.typeOf(key, input.from)
      const set = trial.setOf(column, changedInputs(trial, input, key))
      new Narrowing(trial).inputs(input, { by: key, set, nulls: 'equal' })
      return canBeKey(column) ? meritOf(trial) : undefined
    })
    return merit === undefined ? [] : { key, merit }
  })
  return rated.sort((a, b) => b.merit - a.merit).map(({ key }) => key)
}

/** Those rows of a table that met a condition before its changes: today's, less those that came, and those that went. */
function formerRows(trace: Trace, table: Table, used: readonly string[], condition: Sql): Sql {
  const input = trace.tableOf(table)
  const columns = used.map(ident)
  const signed = (sign: number, rows: Sql): Sql =>
    sql`select ${[...columns, sql`${sign} as ${signColumn}`]} from ${rows} where ${condition}`
  const parts = [
    signed(1, written(trace.shape, table)),
    ...([1, -1] as const).map((sign) => signed(-sign, trace.changedRows(table, used, sign).text)),
  ]
  return sql`select ${input.columns.map((column) => (used.includes(column.name) ? ident(column.name) : blank(column)))} from (
select *, sum(${signColumn}) over alike as _sluice_copies, row_number() over alike as _sluice_copy
from (\n${join(parts, '\nunion all\n')}\n) as signed window alike as (partition by row(${columns})::text collate "C")
) as counted where _sluice_copy <= _sluice_copies`
}
