import { ident, qualified, type Sql, sql } from '../sql/fragment.js'
import { judgedRows } from './judge/judged-rows.js'
import { failedColumn, type Layout, tableOf, updateIdColumn, workingName } from './layout.js'
import type { Rows } from './plan-input.js'
import { isQuarantined } from './shape/create-table.js'
import { checkColumnsOf } from './shape/wanted-layout.js'

export const rowAddress = { name: '_sluice_at', type: 'tid' }

export function quarantinedRows(layout: Layout): Sql {
  return sql`select ${layout.columns.map(({ name }) => ident(name))}, ctid as ${ident(rowAddress.name)} from ${tableOf(layout, 'quarantined')}`
}

/** A row that breaks a drop or a fail rule stays where it is, so that a replay never loses a row and never stops on one. */
export function planReplay(rows: Rows, layout: Layout, updateId: number): { evaluate: Sql; count: Sql; apply: Sql } {
  const staged = qualified(workingName(layout, 'replay'))
  const checks = checkColumnsOf(rows.node).filter(({ name }) => layout.columns.some((column) => column.name === name))
  const rules = rows.rules.map((rule) => ({
    ...rule,
    action: rule.action === 'warn' ? rule.action : ('quarantine' as const),
  }))
  const judged = judgedRows({
    ...rows,
    rules,
    updateId,
    layout: { ...layout, columns: [rowAddress, ...checks] },
    existing: undefined,
    appends: true,
  })
  const verdict = [isQuarantined, ...[failedColumn, ...checks].map(({ name }) => ident(name))]
  const of = (table: Sql): Sql[] => verdict.map((column) => sql`${table}.${column}`)
  const id = ident(updateIdColumn.name)
  return {
    evaluate: sql`create unlogged table ${staged} as\n${judged}`,
    count: sql`select count(*) filter (where not ${isQuarantined}) as released from ${staged}`,
    // A released row takes this update's id, which is how streams downstream come to see it.
    apply: sql`update ${tableOf(layout, 'all')} as stored
set (${verdict}, ${id}) = (${of(sql`judged`)}, case when judged.${isQuarantined} then stored.${id} else judged.${id} end)
from ${staged} as judged
where stored.${isQuarantined} and stored.ctid = judged.${ident(rowAddress.name)} and (${of(sql`stored`)}) is distinct from (${of(sql`judged`)});
drop table ${staged}`,
  }
}
