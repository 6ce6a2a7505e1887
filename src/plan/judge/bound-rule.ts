import type { Column } from '../../postgres/catalog/describe.js'
import type { Expectation } from '../../rules/expectation.js'
import { ident, join, qualified, type Sql, sql } from '../../sql/fragment.js'
import type { BoundRule, Existing } from '../plan-input.js'
import { standingColumns } from '../shape/evolve.js'
import { widerType } from '../shape/wider-type.js'
import { columnsNamed, equal } from '../write/match-rows.js'

/** `columns` are the query's. `kept` is a streaming table whose earlier rows stay. */
export function boundRule(
  expectation: Expectation,
  condition: Sql,
  lookupQuery: Sql | undefined,
  columns: readonly Column[],
  kept: Existing | undefined,
): BoundRule {
  const { name, action, lookup, uniqueColumns } = expectation
  const rule = { name, action, condition, reads: expectation.condition.references.length > 0 }
  if (lookup && lookupQuery)
    return { ...rule, join: sql`left join (${lookupQuery}) as ${lookup.alias} on ${lookup.on}` }
  if (kept?.layout.kind !== 'streaming_table' || !uniqueColumns) return rule
  const key = columnsNamed(standingColumns(kept), uniqueColumns)
  if (key.length < uniqueColumns.length) return rule
  const same = key.map((stored) => {
    const [accepted, fresh] = [sql`_sluice_accepted`, ident(kept.layout.name)].map(
      (side) => sql`${side}.${ident(stored.name)}`,
    ) as [Sql, Sql]
    const [given = stored] = columnsNamed(columns, [stored.name])
    // The table gets its new type only after the rows are judged.
    return widerType(stored.type, given.type) ? equal(stored, accepted, fresh) : sql`${accepted}::text = ${fresh}::text`
  })
  return {
    ...rule,
    reads: true,
    condition: sql`(${condition} and not exists (select from ${qualified(kept.relations.valid)} as _sluice_accepted where ${join(same, ' and ')}))`,
  }
}
