import type { Column } from '../../postgres/catalog/describe.js'
import { ident, type Sql, sql, trusted } from '../../sql/fragment.js'
import { ledgerKey } from '../judge/ledger.js'
import { type Layout, partsOf } from '../layout.js'
import type { Ledger } from '../plan-input.js'
import { hashOf } from '../shape/decorate.js'
import { indexOn } from '../shape/wanted-layout.js'
import { isExact, isShort } from './input-table.js'
import type { Trace } from './trace/trace.js'
import { isIn, opaque, type ValueSet, valuesOf } from './value-set.js'

// How the rows of a slice are found again in the dataset and in its ledger.

/** Adds an index on the key to each part that has none. A CDC table has one already. */
export function withKeyIndexes(layout: Layout, key: Column | undefined): Layout {
  if (!key || layout.cdc) return layout
  const parts = partsOf(layout).filter((part) => part !== 'all' && !isIndexed(layout, key, part))
  return {
    ...layout,
    indexes: [
      ...layout.indexes,
      ...parts.map((part) => indexOn(layout.name, isShort(key) ? 'plain' : 'hashed', [key.name], part)),
    ],
  }
}

function isIndexed({ indexes }: Layout, key: Column, part: string): boolean {
  return indexes.some((index) => index.part === part && index.kind !== 'hashed' && index.columns[0] === key.name)
}

/** Whether equal values can be told by a digest, so that a ledger need not hold them. */
export function canBeDigested(key: Column, looseCollations: ReadonlySet<string>): boolean {
  return key.type === 'numeric' || isExact(key, looseCollations)
}

function digestOf(value: Sql, { type }: Column): Sql {
  return sql`sha256(textsend(coalesce('=' || ${type === 'numeric' ? sql`trim_scale(${value})` : value}::text, '')))`
}

export function ledgerKeyOf(key: Column, digested: boolean): Ledger['key'] {
  if (digested) return { value: digestOf(ident(key.name), key), indexed: ledgerKey }
  return { value: ident(key.name), indexed: isShort(key) ? ledgerKey : hashOf(ledgerKey) }
}

export function sliceConditions(
  trace: Trace,
  layout: Layout,
  key: Column,
  set: ValueSet,
  digested: boolean,
): Record<'inDataset' | 'inLedger' | 'inTable', Sql> {
  const mapped = (type: string, stored: Sql, of: (value: Sql) => Sql): Sql => {
    const column = { name: key.name, type }
    const value = key.collation ? sql`(value collate ${trusted(key.collation)})` : sql`value`
    return isIn(
      stored,
      column,
      trace.setOf(column, [sql`select ${of(value)} from unnest(${valuesOf(set)}) as value`]),
      'never',
    )
  }
  const byHash = (column: Sql): Sql =>
    sql`(${mapped('integer', hashOf(column), hashOf)} and ${opaque(isIn(column, key, set))})`
  const inTable = isIn(ident(key.name), key, set)
  const hashed = layout.indexes.some(({ kind, part }) => kind === 'hashed' && part === 'valid')
  return {
    inTable,
    inDataset: hashed ? byHash(ident(key.name)) : inTable,
    inLedger: digested
      ? mapped('bytea', ledgerKey, (value) => digestOf(value, key))
      : isShort(key)
        ? isIn(ledgerKey, key, set)
        : byHash(ledgerKey),
  }
}
