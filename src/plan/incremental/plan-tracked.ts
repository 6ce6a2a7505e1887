import { digest } from '../../sql/fit-name.js'
import { ident, nothing, qualified, type RelationName, type Sql, sql } from '../../sql/fragment.js'
import { Obstacle } from '../../sql/shape/shape.js'
import { wholeText } from '../../sql/shape/written.js'
import type { Layout } from '../layout.js'
import { datasetOfLayout } from '../layout.js'
import type { Increment, Ledger, Tracked } from '../plan-input.js'
import { isShort } from './input-table.js'
import { knowingTotals, type Method } from './method.js'
import { sliceBy } from './slice-key.js'
import { ledgerKeyOf, sliceConditions } from './stored-key.js'
import { createTotals, type TotalsTable, updateTotals } from './totals/plan-totals.js'
import { type Knowledge, Trace } from './trace/trace.js'
import { fillSet } from './value-set.js'

/** A dataset's private tables. Each whole refresh makes new ones, so that it need not wait for a backup that reads the old. */
export interface Keeping {
  readonly layout: Layout
  readonly privateSchema: string
  /** The update that has made them. */
  readonly builtIn: number
  readonly hasLedger: boolean
  /** Whether the ledger holds digests in place of keys. */
  readonly digested: boolean
}

export const keptPrefix = '_sluice_kept_'

export function keptName(
  { layout, privateSchema, builtIn }: Omit<Keeping, 'hasLedger' | 'digested'>,
  purpose: string,
): RelationName {
  return {
    schema: privateSchema,
    name: `${keptPrefix}${digest(datasetOfLayout(layout)).slice(0, 10)}_${builtIn}_${purpose}`,
  }
}

export function keptTables({ totals }: Method, keeping: Keeping): RelationName[] {
  const purposes = [...(keeping.hasLedger ? ['ledger', 'counts'] : []), ...totals.map((_, at) => `totals_${at + 1}`)]
  return purposes.map((purpose) => keptName(keeping, purpose))
}

function ledgerOf({ key }: Method, keeping: Keeping): Ledger | undefined {
  if (!keeping.hasLedger) return undefined
  const [table, counts] = ['ledger', 'counts'].map((purpose) => qualified(keptName(keeping, purpose))) as [Sql, Sql]
  return {
    table,
    counts,
    key: key && ledgerKeyOf(key.column, keeping.digested),
    complete: keeping.layout.cdc !== undefined,
  }
}

/** A whole refresh, which leaves what the next one needs to be incremental. `flagged` is the query as it was written. */
export function trackWhole(method: Method, keeping: Keeping, flagged: Sql): Tracked {
  const { shape, outer, totals, searched } = method
  const indexes = (kept: TotalsTable): Sql[] =>
    kept.stored
      .filter(({ name }) => searched.some(({ table, column }) => table.name === kept.table.text && column === name))
      .map(
        (column) =>
          sql`create index on ${kept.table} ${isShort(column) ? nothing : sql`using hash `}(${ident(column.name)})`,
      )
  return {
    flagged: totals.length > 0 ? wholeText(outer) : flagged,
    before: totals.flatMap((kept) => [...createTotals(shape, kept), ...indexes(kept)]),
    after: [],
    ledger: ledgerOf(method, keeping),
  }
}

/** `knowledge` has the changes of the tables that have any. Throws an Obstacle where these cannot be followed. */
export function trackIncrement(
  method: Method,
  keeping: Keeping,
  knowledge: Knowledge,
  given: Pick<Increment, 'rows' | 'limit' | 'reason'>,
): Tracked {
  const { shape, outer, totals, key } = method
  const inner = new Trace(shape, knowledge)
  const updates = new Map(totals.map((kept) => [kept, updateTotals(inner, kept)]))
  const hasChanged = (kept: TotalsTable): boolean => (updates.get(kept) ?? []).length > 0
  const filled = inner.sets.length
  const trace = new Trace(outer, knowingTotals(knowledge, totals, hasChanged), inner.sets)
  const slice = key && sliceBy(trace, key.column, key.at)
  const [unlinked] = trace.unlinked
  if (unlinked)
    throw new Obstacle(`a change of ${unlinked.planned ? 'a total' : unlinked.name} can touch any of its rows`)
  const conditions = slice
    ? sliceConditions(trace, keeping.layout, slice.key, slice.set, keeping.digested)
    : { inDataset: sql`true`, inLedger: sql`true`, inTable: sql`true` }
  const changes = totals.filter(hasChanged).map(({ change }) => change)
  return {
    flagged: slice?.query ?? wholeText(outer),
    before: [...[...updates.values()].flat(), ...trace.sets.slice(filled).map(fillSet)],
    after: changes.length > 0 ? [sql`drop table ${changes}`] : [],
    ledger: ledgerOf(method, keeping),
    increment: {
      ...given,
      ...conditions,
      method: totals.length > 0 ? 'totals' : 'slices',
      limit: totals.length > 0 ? undefined : given.limit,
    },
  }
}
