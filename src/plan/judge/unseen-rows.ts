import { ident, type Sql, sql, trusted } from '../../sql/fragment.js'
import { tableOf } from '../layout.js'
import type { PlanInput } from '../plan-input.js'
import { converted } from '../shape/convert.js'

/** The query's rows that the table does not have yet. EXCEPT takes rows for equal just as DISTINCT does, NULLs too. */
export function unseenRows({ query, columns, layout, existing }: PlanInput): Sql {
  if (!existing) return query
  const wanted = columns.map((column) => layout.columns.find(({ name }) => name === column.name) ?? column)
  const fresh = wanted.map(({ name, type }) => sql`${ident(name)}::${trusted(type)} as ${ident(name)}`)
  const stored = wanted.map((column) => {
    const found = existing.relations.valid.columns.find(({ name }) => name === column.name)
    return found ? converted(found, column) : sql`null::${trusted(column.type)}`
  })
  return sql`with _sluice_batch as materialized (select ${fresh} from (\n${query}\n) as batch)
select * from _sluice_batch
except
select ${stored} from ${tableOf(existing.layout)} where exists (select from _sluice_batch)`
}
