import type { Sql } from '../../fragment.js'
import { join, sql, trusted } from '../../fragment.js'
import type { SortKey, Window } from '../syntax/tree.js'
import { filled } from '../types/nested.js'
import { isWhole } from '../types/spark-type.js'
import { asKey, ordering } from '../types/unify.js'
import { mismatch } from '../types/value.js'
import type { Scope } from './scope.js'
import { valueIn } from './scope.js'

export function orderIn(scope: Scope, keys: readonly SortKey[]): Sql[] {
  const { bytewise } = scope.translator.facts
  return keys.flatMap(({ value, descending, nullsFirst }) =>
    ordering(valueIn(scope, value), bytewise, descending, nullsFirst),
  )
}

function spelledOut(window: Window, scope: Scope, depth = 0): Window {
  if (window.base === undefined) return window
  const named = scope.windows?.get(window.base)
  if (!named || depth > 20) throw mismatch(`there is no window "${window.base}"`)
  const base = spelledOut(named, scope, depth + 1)
  return {
    partitionBy: base.partitionBy,
    orderBy: window.orderBy.length > 0 ? window.orderBy : base.orderBy,
    frame: window.frame ?? base.frame,
  }
}

/** What OVER is followed by, with another frame where a function needs one. */
export function windowIn(scope: Scope, written: Window): (frame?: Sql) => Sql {
  const { partitionBy, orderBy, frame } = spelledOut(written, scope)
  const clauses = [
    ...(partitionBy.length > 0
      ? [sql`partition by ${partitionBy.map((key) => asKey(filled(valueIn(scope, key))))}`]
      : []),
    ...(orderBy.length > 0 ? [sql`order by ${orderIn(scope, orderBy)}`] : []),
  ]
  const byDays = frame?.unit === 'range' && orderBy[0] && valueIn(scope, orderBy[0].value).type.kind === 'date'
  const bounds = (frame?.bounds ?? []).map(({ offset, words }) => {
    if (!offset) return trusted(words)
    const value = valueIn(scope, offset)
    return sql`${byDays && isWhole(value.type) ? sql`${value} * interval '1 day'` : value} ${trusted(words)}`
  })
  const own = frame && sql`${trusted(frame.unit)} between ${join(bounds, ' and ')}${trusted(frame.exclusion)}`
  return (given = own) => sql`(${join(given ? [...clauses, given] : clauses, ' ')})`
}
