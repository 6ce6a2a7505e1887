import type { Node } from '../../graph/graph.js'
import { ident, qualified, type Sql, sql } from '../../sql/fragment.js'
import { nodeAs } from '../../sql/syntax-tree.js'
import { judge } from '../judge/judge.js'
import { brokenColumn, judgedRows } from '../judge/judged-rows.js'
import { tableOf, updateIdColumn, workingName } from '../layout.js'
import type { PlanInput } from '../plan-input.js'
import { markTable } from '../shape/create-table.js'
import { run, type Step } from '../step.js'

/** Whether a dataset is `select * from` some files, with no rule or option that changes a row or sets one aside. */
export function mirrorsFiles({ kind, flows: [flow, ...others], expectations, declaredTypes, options }: Node): boolean {
  if (!flow || others.length > 0 || (kind !== 'materialized_view' && kind !== 'streaming_table')) return false
  const { targetList = [], fromClause = [], op: _, limitOption: __, ...clauses } = flow.query.tree.select
  const fields = nodeAs(nodeAs(targetList[0], 'ResTarget')?.val, 'ColumnRef')?.fields ?? []
  const from = nodeAs(fromClause[0], 'RangeFunction')
  return (
    Object.keys(clauses).length === 0 &&
    [targetList, fromClause, fields, flow.query.references].every(({ length }) => length === 1) &&
    nodeAs(fields[0], 'A_Star') !== undefined &&
    flow.query.references.every(({ node, target }) => node === from && target.kind === 'files') &&
    !from?.alias?.colnames &&
    !from?.ordinality &&
    expectations.every(({ action, wholeDataset }) => !wholeDataset && (action === 'warn' || action === 'fail')) &&
    declaredTypes.size === 0 &&
    !options.checkColumns &&
    !options.partitionBy &&
    !options.distributeBy
  )
}

/** Makes the working table itself the new dataset, so that its rows are written once. */
export function adoptLoaded(input: PlanInput, loaded: Sql): Step[] {
  const { layout, rules, updateId } = input
  const [table, failing, id] = [tableOf(layout), qualified(workingName(layout, 'rows')), ident(updateIdColumn.name)]
  const judging: Step[] = [
    {
      kind: 'evaluate',
      loaded: true,
      sql: sql`create unlogged table ${failing} as\nselect * from (\n${judgedRows(input)}\n) as judged where ${rules.length > 0 ? sql`${brokenColumn(layout)} is not null` : sql`false`}`,
    },
    ...judge(input, failing),
  ]
  // A constant default fills a column without touching a row.
  const stamped = [
    sql`alter table ${table} add ${id} bigint default ${updateId}`,
    sql`alter table ${table} alter ${id} drop default`,
  ]
  return [
    ...judging,
    ...run([
      sql`drop table ${failing}`,
      sql`alter table ${loaded} rename to ${ident(layout.name)}`,
      ...(layout.kind === 'streaming_table' ? stamped : []),
      markTable(table),
    ]),
  ]
}
