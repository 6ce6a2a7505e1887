import { type Sql, sql } from '../../sql/fragment.js'
import { judge } from '../judge/judge.js'
import { breaks, brokenColumn, flowColumn, isJudged, judgedRows } from '../judge/judged-rows.js'
import { type Layout, tableOf } from '../layout.js'
import type { PlanInput } from '../plan-input.js'
import { attachValid, createQuarantineTables, isQuarantined, markTable } from '../shape/create-table.js'
import { run, type Step } from '../step.js'

/**
 * Builds a table that nobody can see yet. CREATE TABLE AS runs in parallel, which INSERT never does; so all the rows
 * go into the table, and the few that are rejected are moved out again.
 */
export function fillNewTable(input: PlanInput, target: Pick<Layout, 'schema' | 'name'>): Step[] {
  const { layout, rules } = input
  const table = tableOf(target)
  const [broken, dropped] = [brokenColumn(layout), breaks(input, 'drop')]
  const statements: Sql[] = [markTable(table)]
  if (input.flowCount > 1) statements.push(sql`alter table ${table} drop column ${flowColumn}`)
  if (layout.quarantine) {
    statements.push(
      ...createQuarantineTables(target),
      sql`with rejected as (delete from ${table} where ${broken} is not null and (${isQuarantined} or ${dropped}) returning *)
insert into ${tableOf(target, 'quarantined')} select * from rejected where not ${dropped}`,
      // One scan proves both, and spares ATTACH its own.
      sql`alter table ${table} alter ${isQuarantined} set not null, add constraint sluice_valid check (not ${isQuarantined})`,
      sql`alter table ${tableOf(target, 'all')} alter ${isQuarantined} set not null`,
      attachValid(target),
      sql`alter table ${table} drop constraint sluice_valid`,
    )
  } else if (isJudged(input)) {
    if (rules.some(({ action }) => action === 'drop')) statements.push(sql`delete from ${table} where ${dropped}`)
    statements.push(sql`alter table ${table} drop column ${broken}`)
  }
  return [
    { kind: 'evaluate', sql: sql`create table ${table} as\n${judgedRows(input)}` },
    ...judge(input, table),
    ...run(statements),
  ]
}
