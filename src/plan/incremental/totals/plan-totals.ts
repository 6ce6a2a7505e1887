import { ident, join, type Sql, sql } from '../../../sql/fragment.js'
import { Obstacle, type Shape } from '../../../sql/shape/shape.js'
import { canBeKey, signColumn } from '../input-table.js'
import { Narrowing } from '../trace/narrow.js'
import type { Trace } from '../trace/trace.js'
import { fillSet, isIn } from '../value-set.js'
import type { Totals } from './find-totals.js'
import { totalsChange } from './totals-change.js'
import { groupedBy, hashColumn, partialTotals, rowsColumn, type Stored, withHash } from './totals-table.js'

/** A table of totals, and the working table of their change. */
export interface TotalsTable {
  readonly totals: Totals
  readonly stored: readonly Stored[]
  readonly table: Sql
  readonly change: Sql
}

export function createTotals(shape: Shape, { totals, stored, table }: TotalsTable): Sql[] {
  return [
    sql`create table ${table} as\n${withHash(stored, partialTotals(shape, totals, stored))}`,
    sql`alter table ${table} replica identity full`,
    sql`create index on ${table} (${hashColumn})`,
    sql`analyze ${table}`,
  ]
}

/** Adds the change to the totals. Gives no statement where their input is as it was. */
export function updateTotals(trace: Trace, kept: TotalsTable): Sql[] {
  const { totals, stored, table, change } = kept
  const filled = trace.sets.length
  const signed = totalsChange(trace, totals, stored)
  if (!signed) return []
  const columns = [...stored.map(({ name }) => ident(name)), hashColumn]
  const merged = stored.map(({ name, merge }) => {
    if (merge === 'group') return ident(name)
    return merge === 'sum'
      ? sql`sum(${signColumn} * ${ident(name)})`
      : sql`${ident(merge)}(${ident(name)}) filter (where ${signColumn} = 1)`
  })
  return [
    ...trace.sets.slice(filled).map(fillSet),
    sql`create unlogged table ${change} as\n${withHash(stored, signed)}`,
    sql`analyze ${change} (${hashColumn})`,
    sql`with former as (delete from ${table} where ${hashColumn} in (select ${hashColumn} from ${change}) returning *)
insert into ${table} (${columns})
select ${merged}, min(${hashColumn}) from (select 1 as ${signColumn}, ${columns} from former union all select ${signColumn}, ${columns} from ${change}) as both_sides${groupedBy(stored, ({ name }) => ident(name))}
having sum(${signColumn} * ${rowsColumn}) > 0`,
    ...recountExtremes(trace, kept),
  ]
}

/** A group that has lost its least or its greatest value is counted again. */
function recountExtremes(trace: Trace, { totals, stored, table, change }: TotalsTable): Sql[] {
  const extremes = stored.filter(({ merge }) => merge === 'min' || merge === 'max')
  if (extremes.length === 0) return []
  const at = totals.groups.findIndex(({ column }) => canBeKey(column))
  const { expression, column } = totals.groups[at] ?? {}
  if (!expression || !column) throw new Obstacle('it groups by values that cannot be looked up')
  const lost = extremes.map(
    ({ name, merge }) => sql`gone.${ident(name)} ${merge === 'min' ? sql`<=` : sql`>=`} kept.${ident(name)}`,
  )
  const filled = trace.sets.length
  const set = trace.setOf(column, [
    sql`select kept.g${at + 1} from ${change} as gone join ${table} as kept using (${hashColumn}) where ${signColumn} = -1 and (${join(lost, ' or ')})`,
  ])
  const narrowing = new Narrowing(trace)
  narrowing.inputs(totals.input, { by: expression, set, nulls: 'equal' })
  return [
    ...trace.sets.slice(filled).map(fillSet),
    sql`delete from ${table} where ${isIn(sql`g${at + 1}`, column, set)}`,
    sql`insert into ${table}\n${withHash(stored, partialTotals(trace.shape, totals, stored, narrowing.splices))}`,
  ]
}
