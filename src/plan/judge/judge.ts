import { publishedRows } from '../../rules/library-check.js'
import { ident, join, literal, nothing, type Sql, sql, textArray, trusted } from '../../sql/fragment.js'
import { tableOf } from '../layout.js'
import type { PlanInput } from '../plan-input.js'
import { converted } from '../shape/convert.js'
import { isSharded } from '../shape/distribute.js'
import type { Step } from '../step.js'
import { run } from '../step.js'
import { breaks, brokenColumn, flowColumn, isJudged, sampledColumns } from './judged-rows.js'
import { createLedger, updateLedger } from './ledger.js'

/** The one row of a `judge` step. Flows are told apart by their position. */
export interface Verdict {
  readonly inputs: readonly { flow: number; rows: number }[] | null
  readonly fates: readonly { flow: number; failing: number; dropped: number; quarantined: number }[] | null
  readonly failures: readonly { flow: number; rule: string; rows: number }[] | null
  /** The checks of the whole dataset that do not hold, each with what it found, if it can say. */
  readonly unmet?: Readonly<Record<string, string>> | null
  readonly samples: readonly { expectation: string; record: string }[] | null
  /** How many of the rows that were evaluated are no input. */
  readonly uncounted?: number
  /** Where only a slice was evaluated: how many input rows the whole has. */
  readonly total?: number
  /** Where only the differences are written. */
  readonly upserted?: number
  readonly deleted?: number
}

/**
 * Counts and samples from a table of judged rows, in one scan; for a dataset that keeps a ledger, by way of that.
 * Given `rows`, the table is a CTE of those, and nothing is written.
 */
export function judge(input: PlanInput, table: Sql, more: readonly Sql[] = [], rows?: Sql): Step[] {
  const { ledger, increment } = input.tracked ?? {}
  const booking = ledger
    ? run(increment ? updateLedger(input, ledger, table, increment.inLedger) : createLedger(input, ledger, table))
    : []
  if (!isJudged(input))
    return [...booking, ...(more.length > 0 ? [{ kind: 'judge', sql: sql`select ${more}` } as const] : [])]
  const broken = brokenColumn(input.layout)
  const flow = input.flowCount > 1 ? flowColumn : sql`0`
  const inputs =
    input.flowCount > 1
      ? sql`(select json_agg(t) from (select ${flow} as flow, count(*) as rows from ${table} group by 1) as t)`
      : sql`null`
  // On Citus a materialized CTE would bring all the failing rows to the coordinator, so there each rule has its own scan.
  const apart = (isSharded(input.layout) || ledger !== undefined) && input.rules.length > 0
  const kinds = ledger
    ? sql`select 0 as flow, ${broken}, rows from ${ledger.counts} where ${broken} is not null`
    : sql`select ${flow} as flow, ${broken}, count(*) as rows from failing group by 1, 2`
  const statement = sql`with ${rows ? sql`${table} as materialized (\n${rows}\n), ` : nothing}${published(input, table)}failing as ${apart ? sql`not ` : nothing}materialized (
  select * from ${ledger?.table ?? table} where ${broken} is not null
), kinds as materialized (
  ${kinds}
), failures as (
  select flow, rule, sum(rows) as rows from kinds, unnest(${broken}) as rule group by 1, 2
), fates as (
  select flow, sum(rows) as failing,
    coalesce(sum(rows) filter (where ${breaks(input, 'drop')}), 0) as dropped,
    coalesce(sum(rows) filter (where ${breaks(input, 'quarantine')} and not ${breaks(input, 'drop')}), 0) as quarantined
  from kinds group by 1
), samples as (
  ${samples(input, apart)}
)
select ${[sql`${inputs} as inputs`, ...more]}, ${unmetRules(input)}, (select json_agg(fates) from fates) as fates,
  (select json_agg(failures) from failures) as failures, (select json_agg(samples) from samples) as samples`
  return [...booking, { kind: 'judge', sql: statement, evaluates: rows !== undefined }]
}

function samples(input: PlanInput, apart: boolean): Sql {
  const broken = brokenColumn(input.layout)
  const sample = (condition: Sql): Sql =>
    sql`select ${sampledColumns(input)} from failing where ${condition} limit ${input.node.samples}`
  const record = sql`to_jsonb(_sluice_sample.*)::text as record`
  if (!apart) {
    return sql`select _sluice_rule as expectation, ${record}
  from (select distinct rule from failures) as broken (_sluice_rule), lateral (${sample(sql`_sluice_rule = any(${broken})`)}) as _sluice_sample`
  }
  const ofRule = (name: string): Sql =>
    input.tracked?.ledger
      ? sql`${broken} @> ${textArray([name])} and ${literal(name)} in (select rule from failures)`
      : sql`${literal(name)} = any(${broken})`
  return join(
    input.rules.map(
      ({ name }) =>
        sql`select ${literal(name)} as expectation, ${record} from (${sample(ofRule(name))}) as _sluice_sample`,
    ),
    '\nunion all\n',
  )
}

/** The column `unmet` of a verdict. */
export function unmetRules({ datasetRules, node }: PlanInput): Sql {
  const unmet = datasetRules.map(
    ({ name, condition }) => sql`case when ${condition} is not true then ${literal(name)} end`,
  )
  const findings = node.expectations.flatMap(({ name, finding }) =>
    finding && (node.samples > 0 || !finding.values) && datasetRules.some((rule) => rule.name === name)
      ? sql`when ${literal(name)} then (${finding.query})`
      : [],
  )
  if (unmet.length === 0) return sql`null as unmet`
  const finding = findings.length > 0 ? sql`case rule ${join(findings, ' ')} end` : sql`null`
  return sql`(select json_object_agg(rule, coalesce(${finding}, '')) from unnest(array[${unmet}]) as rule where rule is not null) as unmet`
}

/** A CTE of the valid rows as they will be, for the checks of the whole dataset. */
function published(input: PlanInput, table: Sql): Sql {
  const { datasetRules, layout, existing, appends } = input
  if (datasetRules.length === 0) return nothing
  const earlier = layout.columns.map((column) => {
    const stored = existing?.relations.valid.columns.find(({ name }) => name === column.name)
    return stored ? converted(stored, column) : sql`null::${trusted(column.type)}`
  })
  const slice = input.tracked?.increment?.inDataset
  const stored = existing && sql`\n  union all select ${earlier} from ${tableOf(existing.layout)}`
  const staying = stored && slice ? sql`${stored} where ${slice} is not true` : (appends && stored) || nothing
  return sql`${ident(publishedRows)} as not materialized (
  select ${layout.columns.map(({ name }) => ident(name))} from ${table} where not (${breaks(input, 'drop')} or ${breaks(input, 'quarantine')})${staying}
), `
}
