import type { Column } from '../../postgres/catalog/describe.js'
import type { Expectation } from '../../rules/expectation.js'
import { ident, join, nothing, qualified, type Sql, sql, trusted } from '../../sql/fragment.js'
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
    const [accepted, fresh] = [sql`_sluice_accepted`, ident(expectation.rowName)].map(
      (side) => sql`${side}.${ident(stored.name)}`,
    ) as [Sql, Sql]
    const [given = stored] = columnsNamed(columns, [stored.name])
    // The table gets its new type and collation only after the rows are judged.
    const recollated = stored.collation && stored.collation !== given.collation
    const collate = recollated ? sql` collate ${trusted(given.collation ?? '"default"')}` : nothing
    return widerType(stored.type, given.type)
      ? equal(stored, accepted, sql`${fresh}${collate}`)
      : sql`${accepted}::text = ${fresh}::text${collate}`
  })
  return {
    ...rule,
    reads: true,
    condition: sql`(${condition} and not exists (select from ${qualified(kept.relations.valid)} as _sluice_accepted where ${join(same, ' and ')}))`,
  }
}
