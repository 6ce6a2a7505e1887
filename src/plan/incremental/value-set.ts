import type { Column } from '../../postgres/catalog/describe.js'
import { join, literal, type Sql, sql, trusted } from '../../sql/fragment.js'

/**
 * Some values, which a statement of the plan works out and keeps in settings of the transaction. `sluice._planned` hands
 * them to the planner as a constant array: it can then use an index or a hash, and knows how many rows to expect.
 */
export interface ValueSet {
  readonly number: number
  readonly column: Column
  /** Queries of one column, which together give the values. */
  readonly terms: readonly Sql[]
}

/** What a NULL matches: nothing, NULL, or anything, as in NOT IN. */
export type Nulls = 'never' | 'equal' | 'unknown'

const setting = ({ number }: ValueSet, part: 'values' | 'some' | 'null'): Sql =>
  literal(`sluice.slice_${number}_${part}`)
const flag = (set: ValueSet, part: 'some' | 'null'): Sql => sql`sluice._planned(${setting(set, part)}, false)`
const isWhole = (type: string): boolean => ['smallint', 'integer', 'bigint'].includes(type)

export function valuesOf(set: ValueSet, type = set.column.type): Sql {
  return sql`sluice._planned(${setting(set, 'values')}, null::${trusted(type)}[])`
}

/** Values are told apart by their text, since whatever they are compared with may be finer than their own equality. */
export function fillSet(set: ValueSet): Sql {
  const terms = (set.terms.length > 0 ? set.terms : [sql`select null where false`]).map(
    (term) => sql`select value::${trusted(set.column.type)} from (\n${term}\n) as term (value)`,
  )
  const told = isWhole(set.column.type) ? sql`value` : sql`value::text collate "C"`
  return sql`select set_config(${setting(set, 'values')}, coalesce(array_agg(value)::text, '{}'), true) is null,
  set_config(${setting(set, 'some')}, (count(value) > 0)::text, true),
  set_config(${setting(set, 'null')}, (count(value) < count(*))::text, true)
from (select distinct ${told} as value from (\n${join(terms, '\nunion all\n')}\n) as terms (value)) as found`
}

/** Whether `value`, which is of the type of `own`, is in the set. A branch that cannot hold folds away when it is planned. */
export function isIn(value: Sql, own: Column, set: ValueSet, nulls: Nulls = 'equal'): Sql {
  // An array of another type is searched from its start for each row.
  const type = isWhole(own.type) && isWhole(set.column.type) ? own.type : set.column.type
  const equals = trusted((own.type === set.column.type && own.equals) || '=')
  const among = sql`${flag(set, 'some')} and ${value} ${equals} any (${valuesOf(set, type)})`
  if (nulls === 'never') return sql`(${among})`
  return nulls === 'equal'
    ? sql`(${among} or ${flag(set, 'null')} and ${value} is null)`
    : sql`(${among} or ${flag(set, 'null')} or ${value} is null)`
}

/** For a condition that holds already further down. The planner would count it twice, and expect far too few rows. */
export function opaque(condition: Sql): Sql {
  return sql`coalesce(${condition}, false)`
}
