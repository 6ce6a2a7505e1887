import type { Expectation } from '../rules/expectation.js'
import { ident, join, type Sql, sql } from '../sql/fragment.js'
import { type Layout, tableOf } from './layout.js'
import type { BoundRule } from './plan-input.js'

/** `kept` is the layout of a streaming table whose earlier rows stay. */
export function boundRule(
  expectation: Expectation,
  condition: Sql,
  lookupQuery: Sql | undefined,
  kept: Layout | undefined,
): BoundRule {
  const { name, action, lookup, uniqueColumns } = expectation
  const rule = { name, action, condition, reads: expectation.condition.references.length > 0 }
  if (lookup && lookupQuery)
    return { ...rule, join: sql`left join (${lookupQuery}) as ${lookup.alias} on ${lookup.on}` }
  if (
    kept?.kind !== 'streaming_table' ||
    !uniqueColumns?.every((column) => kept.columns.some((stored) => stored.name === column))
  )
    return rule
  const same = join(
    uniqueColumns.map((column) => sql`_sluice_accepted.${ident(column)} = ${ident(kept.name)}.${ident(column)}`),
    ' and ',
  )
  return {
    ...rule,
    reads: true,
    condition: sql`(${condition} and not exists (select from ${tableOf(kept)} as _sluice_accepted where ${same}))`,
  }
}
