import type { Sql } from '../../sql/fragment.js'
import { ident, qualified, sql } from '../../sql/fragment.js'
import { insertKept, stage } from '../judge/stage.js'
import type { Existing, PlanInput } from '../plan-input.js'
import { createIndex, describeAndGrant, dropStaleIndexes, missingIndexes } from '../shape/decorate.js'
import { move, type Reshaping, reshape } from '../shape/reshape.js'
import { exclusively, type Plan, run } from '../step.js'
import { writeDifferences } from './write-differences.js'
import { deleteAll } from './write-rows.js'

/** All that has to be done to the table itself, under a lock that holds its readers. */
export function alterations(input: PlanInput, existing: Existing): Reshaping {
  const { statements, detachedViews } = reshape(input, existing)
  const { layout } = input
  return {
    statements: [...move(existing, layout), ...dropStaleIndexes(layout, existing), ...statements],
    detachedViews,
  }
}

/** Writes to the table that is there. `obstacle` is why it is not swapped, where that was asked for. */
export function planInPlace(input: PlanInput, existing: Existing, obstacle?: string): Plan {
  const { layout, appends } = input
  const staged = stage(input)
  const { statements, detachedViews } = alterations(input, existing)
  const indexes = missingIndexes(layout, existing)
  const create = (primary: boolean): Sql[] =>
    indexes.filter(({ kind }) => (kind === 'primary') === primary).map((index) => createIndex(layout, index))
  const comparable = !appends && statements.length === 0 && !layout.partitionColumn && !layout.distributeBy
  const key = comparable && layout.indexes.find((index) => index.kind === 'primary' && !indexes.includes(index))
  // That the triggers were off tells the readers of their logs as much as all these rows would. It holds no reader.
  const switchLogs = (state: Sql): Sql[] =>
    (appends || statements.length > 0 ? [] : Object.values(existing.relations)).flatMap((relation) => {
      const clauses = (relation.logTriggers ?? []).map((name) => sql`${state} trigger ${ident(name)}`)
      return clauses.length > 0 ? sql`alter table ${qualified(relation)} ${clauses}` : []
    })
  const rewrite = [
    ...staged.steps,
    ...run([...switchLogs(sql`disable`), ...(appends ? [] : deleteAll(existing))]),
    ...exclusively(statements),
    ...run([...insertKept(input, staged.table), ...switchLogs(sql`enable always`), staged.drop]),
  ]
  const how = key ? 'only the rows that differ are written' : 'all its rows are written anew'
  const why = obstacle ? `not swapped, because ${obstacle}` : 'refreshed in place, which holds no reader'
  return {
    technique: appends ? 'append' : 'in_place',
    reason: appends ? 'new rows are added to those that are there' : `${why}; ${how}`,
    layout,
    detachedViews,
    steps: [
      ...(key ? writeDifferences(input, key.columns) : rewrite),
      ...run([...create(false), ...describeAndGrant(layout, existing.layout)]),
      ...exclusively(create(true)),
    ],
  }
}
