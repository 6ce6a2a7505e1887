import type { Sql } from '../sql/fragment.js'
import { comment, join, sql, statementsOf } from '../sql/fragment.js'

/** The comment shows in pg_stat_activity and in the server's log. */
export function labelled(pipeline: string, dataset: string, statement: Sql): Sql {
  const label = comment(`sluice: pipeline ${pipeline}, dataset ${dataset}`)
  return join(
    statementsOf(statement).map((each, at) => (at === 0 ? sql`${label}\n${each}` : each)),
    ';\n',
  )
}
