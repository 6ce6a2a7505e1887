import type { Action } from '../../definition/rule.js'
import { checkColumnSuffix } from '../../graph/build-node.js'
import type { Column } from '../../postgres/catalog/describe.js'
import { ident, join, literal, nothing, type Sql, sql, textArray, trusted } from '../../sql/fragment.js'
import { failedColumn, type Layout, quarantinedColumn, storedColumns, updateIdColumn } from '../layout.js'
import type { PlanInput, Rows } from '../plan-input.js'
import { isSharded } from '../shape/distribute.js'

// Every kind of dataset passes its rows through this file.

export const flowColumn = sql`_sluice_flow`

/** The column of judged rows that lists the rules that a row breaks. */
export function brokenColumn({ quarantine }: Pick<Layout, 'quarantine'>): Sql {
  return quarantine ? ident(failedColumn.name) : sql`_sluice_broken`
}

const flag = (position: number): Sql => sql`_sluice_rule_${position + 1}`

/** Whether a row of `flaggedRows` passes all the rules of one action, or all rules. */
export function passes({ rules }: Pick<Rows, 'rules'>, action?: Action): Sql {
  const flags = rules.flatMap((rule, at) => (action === undefined || rule.action === action ? [flag(at)] : []))
  return flags.length > 0 ? join(flags, ' and ') : sql`true`
}

/**
 * The query's rows with a flag per rule. PostgreSQL copies a subquery's expressions to wherever they are used, unless
 * one is volatile; so each flag has one value per row however often it is read. `fenced` forbids the copying.
 */
export function flaggedRows(
  { node, query, rules }: Pick<Rows, 'node' | 'query' | 'rules'>,
  fenced = rules.some((rule) => rule.reads),
): Sql {
  if (rules.length === 0) return query
  const alias = ident(node.bareName)
  const flags = rules.map(({ condition }, at) => sql`${condition} is true as ${flag(at)}`)
  return sql`select ${alias}.*,\n  ${join(flags, ',\n  ')}\nfrom (\n${query}\n) as ${alias}${join(
    rules.flatMap((rule) => (rule.join ? sql`\n${rule.join}` : [])),
    ' ',
  )}${fenced ? sql`\noffset 0` : nothing}`
}

/** The layout's visible columns, from `flaggedRows`. */
export function visibleValues({ node, columns, rules }: Rows, wanted: readonly Column[]): Sql[] {
  const given = new Map(columns.map(({ name, type }) => [name, type]))
  const checks = new Map(
    node.options.checkColumns ? rules.map(({ name }, at) => [name + checkColumnSuffix, flag(at)]) : [],
  )
  return wanted.map(({ name, type }) => {
    const check = checks.get(name)
    if (check) return sql`${check} as ${ident(name)}`
    // The cast takes a domain off: rows that stay for good must not stand in the way of its next constraint.
    return given.get(name) === type && node.kind !== 'streaming_table'
      ? ident(name)
      : sql`${given.has(name) ? ident(name) : sql`null`}::${trusted(type)} as ${ident(name)}`
  })
}

/** Every input row in the dataset's stored shape, with the names of the rules that it breaks. */
export function judgedRows(input: PlanInput): Sql {
  const { rules, layout, updateId } = input
  const values = visibleValues(input, layout.columns)
  if (layout.kind === 'streaming_table') values.push(sql`${updateId}::bigint as ${ident(updateIdColumn.name)}`)
  if (rules.length > 0) {
    const names = rules.map(({ name }, at) => sql`case when not ${flag(at)} then ${literal(name)} end`)
    values.push(
      sql`case when not (${passes(input)}) then array_remove(array[\n  ${join(names, ',\n  ')}\n  ], null) end as ${brokenColumn(layout)}`,
    )
  } else if (isJudged(input)) values.push(sql`null::text[] as ${brokenColumn(layout)}`)
  if (layout.quarantine) values.push(sql`not (${passes(input, 'quarantine')}) as ${ident(quarantinedColumn.name)}`)
  if (input.flowCount > 1) values.push(flowColumn)
  const flagged = input.tracked?.flagged ?? flaggedRows(input, isSharded(layout) ? false : undefined)
  return sql`select ${join(values, ',\n  ')}\nfrom (\n${flagged}\n) as flagged`
}

/** The columns that a sample of a failing row shows. A ledger keeps none where no samples are wanted. */
export function sampledColumns({ node, columns, layout, tracked }: PlanInput): Sql[] {
  const given = new Set(tracked?.ledger && node.samples === 0 ? [] : columns.map(({ name }) => name))
  return layout.columns.filter(({ name }) => given.has(name)).map(({ name }) => ident(name))
}

/** The columns of `judgedRows`. */
export function judgedColumns(input: PlanInput): Column[] {
  const { layout } = input
  return [
    ...storedColumns(layout),
    ...(isJudged(input) && !layout.quarantine ? [{ ...failedColumn, name: brokenColumn(layout).text }] : []),
    ...(input.flowCount > 1 ? [{ name: flowColumn.text, type: 'integer' }] : []),
  ]
}

/** Whether there is more to count than the rows. */
export function isJudged({ rules, datasetRules, flowCount, layout }: PlanInput): boolean {
  return rules.length + datasetRules.length > 0 || flowCount > 1 || layout.quarantine
}

/** Whether a judged row breaks a rule of this action. Never NULL. */
export function breaks({ rules, layout }: Pick<PlanInput, 'rules' | 'layout'>, action: Action): Sql {
  const names = rules.filter((rule) => rule.action === action).map(({ name }) => name)
  return names.length > 0 ? sql`(${brokenColumn(layout)} && ${textArray(names)}) is true` : sql`false`
}
