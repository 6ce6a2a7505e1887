import { publishedRows } from '../rules/library-check.js'
import { ident, literal, nothing, type Sql, sql, trusted } from '../sql/fragment.js'
import { breaks, brokenColumn, flowColumn, isJudged } from './judged-rows.js'
import { tableOf } from './layout.js'
import type { PlanInput } from './plan-input.js'
import type { Step } from './step.js'
import { widerType } from './wider-type.js'

/** The one row of a `judge` step. Flows are told apart by their position. */
export interface Verdict {
  readonly inputs: readonly { flow: number; rows: number }[] | null
  readonly fates: readonly { flow: number; failing: number; dropped: number; quarantined: number }[] | null
  readonly failures: readonly { flow: number; rule: string; rows: number }[] | null
  /** The checks of the whole dataset that do not hold. */
  readonly unmet: readonly (string | null)[]
  readonly samples: readonly { expectation: string; record: string }[] | null
}

/** Counts and samples from a table of judged rows, in one scan. */
export function judge(input: PlanInput, table: Sql): Step[] {
  if (!isJudged(input)) return []
  const broken = brokenColumn(input.layout)
  const flow = input.flowCount > 1 ? flowColumn : sql`0`
  const given = new Set(input.columns.map(({ name }) => name))
  const shown = input.layout.columns.filter(({ name }) => given.has(name)).map(({ name }) => ident(name))
  const inputs =
    input.flowCount > 1
      ? sql`(select json_agg(t) from (select ${flow} as flow, count(*) as rows from ${table} group by 1) as t)`
      : sql`null`
  const unmet = input.datasetRules.map(
    ({ name, condition }) => sql`case when ${condition} is not true then ${literal(name)} end`,
  )
  const statement = sql`with ${published(input, table)}failing as materialized (
  select * from ${table} where ${broken} is not null
), failures as (
  select ${flow} as flow, _sluice_rule as rule, count(*) as rows from failing, unnest(${broken}) as _sluice_rule group by 1, 2
), fates as (
  select ${flow} as flow, count(*) as failing,
    count(*) filter (where ${breaks(input, 'drop')}) as dropped,
    count(*) filter (where ${breaks(input, 'quarantine')} and not ${breaks(input, 'drop')}) as quarantined
  from failing group by 1
), samples as (
  select _sluice_rule as expectation, to_jsonb(_sluice_sample.*)::text as record
  from (select distinct rule from failures) as broken (_sluice_rule), lateral (
    select ${shown} from failing where _sluice_rule = any(${broken}) limit ${input.node.samples}
  ) as _sluice_sample
)
select ${inputs} as inputs, json_build_array(array[${unmet}]::text[]) -> 0 as unmet, (select json_agg(fates) from fates) as fates,
  (select json_agg(failures) from failures) as failures, (select json_agg(samples) from samples) as samples`
  return [{ kind: 'judge', sql: statement }]
}

/** A CTE of the valid rows as they will be, for the checks of the whole dataset. */
function published(input: PlanInput, table: Sql): Sql {
  const { datasetRules, layout, existing, appends } = input
  if (datasetRules.length === 0) return nothing
  const stored = new Map(existing?.layout.columns.map(({ name, type }) => [name, type]))
  const earlier = layout.columns.map(
    ({ name, type }) => sql`${widerType(stored.get(name) ?? '', type) ? ident(name) : sql`null`}::${trusted(type)}`,
  )
  return sql`${ident(publishedRows)} as not materialized (
  select ${layout.columns.map(({ name }) => ident(name))} from ${table} where not (${breaks(input, 'drop')} or ${breaks(input, 'quarantine')})${
    existing && appends
      ? sql`
  union all select ${earlier} from ${tableOf(existing.layout)}`
      : nothing
  }
), `
}
