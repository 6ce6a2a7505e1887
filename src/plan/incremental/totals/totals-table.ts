import type { Column } from '../../../postgres/catalog/describe.js'
import { ident, join, nothing, type Sql, sql } from '../../../sql/fragment.js'
import { columnOf } from '../../../sql/shape/scope.js'
import { contains, itemsOf, type Shape } from '../../../sql/shape/shape.js'
import { type Splice, spliceAt, written } from '../../../sql/shape/written.js'
import { isExact } from '../input-table.js'
import { type Measure, spelled, type Totals } from './find-totals.js'

// A table of totals has a row for each group, and for each spelling of its key and each scale of its numbers. So the rows
// that are left always give what the aggregate would: the sum of 1.50 and 2, once 1.50 is gone, is 2 and not 2.00.

/** A column of such a table: what it is over the input's rows, and how two of its rows are merged. */
export interface Stored extends Column {
  readonly value: Sql
  readonly merge: 'group' | 'sum' | 'min' | 'max'
}

export const [rowsColumn, hashColumn] = [sql`n`, sql`hash`]
/** These cannot be taken out of a sum again. Each has a row of its own, whose scale is -1, -2 or -3. */
const unsummable = [sql`'NaN'`, sql`'infinity'`, sql`'-infinity'`]
const alias = sql`_sluice_totals`
const argument = (at: number): Sql => sql`a${at + 1}`

export function storedOf({ groups, measures }: Totals, looseCollations: ReadonlySet<string>): Stored[] {
  const keys = groups.flatMap(({ column }, at): Stored[] => {
    const [name, value] = [`g${at + 1}`, sql`g${at + 1}`]
    const spelling: Stored = {
      name: `spelling${at + 1}`,
      type: 'text',
      // A plain cast would cut the trailing spaces of a bpchar.
      value: sql`row(${value})::text collate "C"`,
      merge: 'group',
    }
    return [{ ...column, name, value, merge: 'group' }, ...(isExact(column, looseCollations) ? [] : [spelling])]
  })
  return [
    ...keys,
    { name: rowsColumn.text, type: 'bigint', value: sql`count(*)`, merge: 'sum' },
    ...measures.flatMap(measureColumns),
  ]
}

function measureColumns({ aggregate: { name, argument: given, filter }, column }: Measure, at: number): Stored[] {
  const value = argument(at)
  const stored = (prefix: string, type: string, of: Sql, merge: Stored['merge']): Stored => ({
    name: `${prefix}${at + 1}`,
    type,
    value: of,
    merge,
  })
  const count = stored('count', 'bigint', given || filter ? sql`count(${value})` : sql`count(*)`, 'sum')
  if (!column) return [count]
  if (name === 'min' || name === 'max')
    return [{ ...column, ...stored(name, column.type, sql`${ident(name)}(${value})`, name) }]
  const ranks = unsummable.map((special, place) => sql`when ${special} then ${-place - 1}`)
  const scale = sql`coalesce(scale(${value}), case ${value} ${join(ranks, ' ')} end)`
  return [
    count,
    stored('sum', 'numeric', sql`sum(${value})::numeric`, 'sum'),
    ...(column.type.startsWith('numeric') ? [stored('scale', 'integer', scale, 'group')] : []),
  ]
}

/** The totals of the input's rows, with some splices in its text. Only the hash is missing. */
export function partialTotals(
  shape: Shape,
  totals: Totals,
  stored: readonly Stored[],
  splices: readonly Splice[] = [],
): Sql {
  const { select, groups, measures } = totals
  const text = (part: Parameters<typeof spelled>[1]): Sql => spelled({ shape }, part, splices)
  const values = [
    ...groups.map(({ expression }, at) => sql`${text(expression)} as g${at + 1}`),
    ...measures.map(({ aggregate: { argument: given, filter }, column }, at) => {
      // A row with NULLs in it is counted, though IS NOT NULL would deny it.
      const value = !given
        ? sql`1`
        : column
          ? text(given)
          : sql`case when ${text(given)} is distinct from null then 1 end`
      return sql`${filter ? sql`case when ${text(filter)} then ${value} end` : value} as ${argument(at)}`
    }),
  ]
  const { fromClause = select, where = fromClause } = select
  const rows = written(shape, { start: fromClause.start, end: where.end }, splices)
  return sql`select ${stored.map(({ name, value }) => sql`${value} as ${ident(name)}`)}
from (\nselect ${values.length > 0 ? values : sql`1`}\nfrom ${rows}\n) as input${groupedBy(stored, ({ value }) => value)}
having count(*) > 0`
}

export function groupedBy(stored: readonly Stored[], of: (column: Stored) => Sql): Sql {
  const keys = stored.filter(({ merge }) => merge === 'group')
  return keys.length > 0 ? sql`\ngroup by ${keys.map(of)}` : nothing
}

/** Adds the column by which a group's rows are found. */
export function withHash(stored: readonly Stored[], totals: Sql): Sql {
  const keys = stored.filter(({ name }) => /^g\d/.test(name)).map(({ name }) => ident(name))
  return sql`select *, hashtextextended(row(${keys})::text collate "C", 0) as ${hashColumn} from (\n${totals}\n) as totals`
}

/** Makes the select read its totals in place of its input. */
export function fromTotals(shape: Shape, { select, groups, measures }: Totals, table: Sql): Splice[] {
  const { fromClause = select, where = fromClause, groupBy, orderBy, outputs, from } = select
  const keyOf = (identity: string): Sql | undefined => {
    const at = groups.findIndex(({ expression }) => expression.identity === identity)
    return at < 0 ? undefined : sql`${alias}.g${at + 1}`
  }
  const columns = shape.uses
    .filter((use) => itemsOf(from).includes(use.item) && !contains(fromClause, use) && !contains(where, use))
    .filter((use) => !measures.some(({ aggregate }) => contains(aggregate, use)))
    .flatMap((use) => {
      const key = keyOf(columnOf(use.item, use.name).identity)
      return key ? spliceAt(use, key) : []
    })
  const inner = [...columns, ...measures.map((measure, at) => spliceAt(measure.aggregate, rolledUp(measure, at)))]
  const shown = outputs.flatMap(({ name, expression, span }) =>
    span
      ? spliceAt(span, sql`${keyOf(expression.identity) ?? spelled({ shape }, expression, inner)} as ${ident(name)}`)
      : [],
  )
  const keys = groups.map((_, at) => sql`${alias}.g${at + 1}`)
  const replaced = [
    ...shown,
    spliceAt({ start: fromClause.start, end: where.end }, sql`${table} as ${alias}`),
    ...(groupBy ? [spliceAt(groupBy, sql`group by ${keys}`)] : []),
    ...(orderBy ? [spliceAt(orderBy, nothing)] : []),
  ]
  return [...replaced, ...inner.filter((splice) => !replaced.some((span) => contains(span, splice)))]
}

function rolledUp({ aggregate: { name }, column }: Measure, at: number): Sql {
  const of = (prefix: string): Sql => sql`${alias}.${ident(`${prefix}${at + 1}`)}`
  if (!column) return sql`coalesce(sum(${of('count')}), 0)::bigint`
  if (name === 'min' || name === 'max') return sql`${ident(name)}(${of(name)})`
  const each = column.type.startsWith('numeric')
    ? sql`coalesce((array[${unsummable}]::numeric[])[-${of('scale')}], ${of('sum')})`
    : of('sum')
  const sum = sql`sum(${each}) filter (where ${of('count')} > 0)`
  if (name === 'avg') return sql`(${sum} / sum(${of('count')}))`
  return column.type === 'smallint' || column.type === 'integer' ? sql`(${sum})::bigint` : sum
}
