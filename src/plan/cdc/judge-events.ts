import { placeOf } from '../../definition/check-dataset.js'
import { plural } from '../../definition/plural.js'
import { SluiceError } from '../../definition/sluice-error.js'
import { ident, join, literal, nothing, qualified, type Sql, sql } from '../../sql/fragment.js'
import { judge } from '../judge/judge.js'
import { breaks, brokenColumn, flaggedRows, flowColumn, judgedRows, passes } from '../judge/judged-rows.js'
import { type CdcLayout, type Layout, tableOf, updateIdColumn, workingName } from '../layout.js'
import type { BoundRule, PlanInput } from '../plan-input.js'
import { isQuarantined } from '../shape/create-table.js'
import { run, type Step } from '../step.js'
import { judgedEventColumns, kindColumn } from './cdc-layout.js'

export interface CdcInput extends PlanInput {
  readonly layout: Layout & { readonly cdc: CdcLayout }
  /** `deleteWhen` and `truncateWhen`. */
  readonly conditions: readonly BoundRule[]
}

export const kind = ident(kindColumn.name)

/** In the order in which events of one sequence value take effect. */
export const kinds = { truncate: 0, upsert: 1, delete: 2 } as const

const incompleteRule = {
  name: '_has_key_and_sequence',
  action: 'quarantine',
  condition: sql`true`,
  reads: false,
} as const

export interface JudgedEvents {
  readonly table: Sql
  /** Whether a row of the table is to be applied. */
  readonly accepted: Sql
  readonly steps: Step[]
}

/** Runs the query once into a working table, judges the inserts and updates, and sets the rejected ones aside. */
export function judgeEvents(input: CdcInput): JudgedEvents {
  const { node, layout, tracked } = input
  const { settings, quarantined } = layout.cdc
  const table = qualified(workingName(layout, 'events'))
  const staged: PlanInput = {
    ...input,
    datasetRules: [],
    tracked: tracked && {
      ...tracked,
      flagged: sql`select *, ${kinds.upsert} as ${kind} from (\n${tracked.flagged}\n) as snapshot`,
    },
    layout: {
      ...layout,
      columns: [...judgedEventColumns(node, layout.cdc), kindColumn],
      quarantine: quarantined !== undefined,
    },
  }
  const judged = quarantined ? { ...staged, rules: [...input.rules, incompleteRule] } : staged
  const [dropped, setAside, broken] = [
    breaks(judged, 'drop'),
    breaks(judged, 'quarantine'),
    brokenColumn(staged.layout),
  ]
  const accepted = sql`not (${dropped} or ${setAside})`
  const anyNull = (names: readonly string[]): Sql =>
    join([sql`false`, ...names.map((name) => sql`${ident(name)} is not distinct from null`)], ' or ')
  const incomplete = sql`${accepted} and (${anyNull(settings.sequenceBy)} or ${kind} <> ${kinds.truncate} and (${anyNull(settings.keys)}))`
  const lack = `a NULL in ${[...settings.keys, ...settings.sequenceBy].map((name) => `"${name}"`).join(' or ')}`
  const total =
    tracked?.ledger && tracked.increment
      ? [sql`(select coalesce(sum(rows), 0)::bigint from ${tracked.ledger.counts}) as total`]
      : []
  const steps: Step[] = [
    { kind: 'evaluate', sql: sql`create unlogged table ${table} as\n${judgedEvents(input, staged)}` },
  ]
  if (!quarantined) {
    const error = new SluiceError('INVALID_CHANGE_EVENT', `an event has ${lack}, so it cannot be applied`, {
      place: placeOf(node),
      hint: 'Nothing was consumed. Give the table any quarantine rule, and such events are set aside; or leave them out in the query.',
    })
    steps.push(...judge(judged, table, total), {
      kind: 'guard',
      sql: sql`select from ${table} where ${incomplete} limit 1`,
      error,
    })
    return { table, accepted, steps }
  }
  const given = new Set(staged.layout.columns.map(({ name }) => name))
  const copied = quarantined.columns
    .filter(({ name }) => given.has(name) && name !== updateIdColumn.name)
    .map(({ name }) => ident(name))
  steps.push(
    {
      kind: 'notice',
      sql: sql`update ${table} set ${broken} = array(
  select rule from unnest(${broken} || ${literal(incompleteRule.name)}::text) as rule order by rule collate "C")
where ${incomplete}`,
      message: (rows) => `${plural(rows, 'event')} with ${lack} went to ${quarantined.name}`,
    },
    ...judge(judged, table, total),
    ...run([
      // Each snapshot would bring the same rows again.
      ...(settings.snapshot
        ? [
            sql`delete from ${tableOf(quarantined)}${tracked?.increment ? sql` where ${tracked.increment.inTable}` : nothing}`,
          ]
        : []),
      sql`insert into ${tableOf(quarantined)} (${copied}, ${ident(updateIdColumn.name)}, ${broken}, ${isQuarantined})
select ${copied}, ${input.updateId}, ${broken}, true from ${table} where ${setAside} and not ${dropped}`,
    ]),
  )
  return { table, accepted, steps }
}

/** A delete or a truncate passes every rule unseen, so that it neither raises an error in one nor counts in a window. */
function judgedEvents({ node, query, columns, conditions, flowCount }: CdcInput, staged: PlanInput): Sql {
  const holds = (name: string): Sql =>
    conditions.some((condition) => condition.name === name)
      ? passes({ rules: conditions.map((each) => ({ ...each, action: each.name === name ? 'fail' : 'warn' })) }, 'fail')
      : sql`false`
  const own = [...columns.map(({ name }) => ident(name)), ...(flowCount > 1 ? [flowColumn] : [])]
  const events = sql`select ${own},
  case when ${holds('truncateWhen')} then ${kinds.truncate} when ${holds('deleteWhen')} then ${kinds.delete} else ${kinds.upsert} end as ${kind}
from (\n${flaggedRows({ node, query, rules: conditions })}\n) as events`
  const typed = { ...staged, columns: [...columns, kindColumn] }
  if (conditions.length === 0 || staged.rules.length === 0) return judgedRows({ ...typed, query: events })
  const unseen = staged.rules.map((rule) => ({ ...rule, condition: sql`true`, reads: false, join: undefined }))
  return sql`with _sluice_events as materialized (\n${events}\n)
${judgedRows({ ...typed, query: sql`select * from _sluice_events where ${kind} = ${kinds.upsert}` })}
union all
${judgedRows({ ...typed, rules: unseen, query: sql`select * from _sluice_events where ${kind} <> ${kinds.upsert}` })}`
}
