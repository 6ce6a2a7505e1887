import { qualified, type Sql, sql } from '../sql/fragment.js'
import { createEmptyTable } from './create-table.js'
import { createIndex, describeAndGrant, dropStaleIndexes, missingIndexes } from './decorate.js'
import { fillNewTable } from './fill-new-table.js'
import { refuseForeignKeys } from './in-the-way.js'
import type { Layout } from './layout.js'
import type { Existing, PlanInput } from './plan-input.js'
import { replacement } from './replace.js'
import { move, reshape } from './reshape.js'
import { insertKept, stage } from './stage.js'
import { exclusively, type Plan, run } from './step.js'

/** A materialized view or a streaming table. */
export function planTable(input: PlanInput): Plan {
  const { existing, layout } = input
  if (existing && !input.appends) refuseForeignKeys(input.node, existing)
  const change = existing && changeOfForm(existing.layout, layout)
  if (existing && !change) return inPlace(input, existing)
  const replaced = existing && change ? replacement(input, existing, change) : undefined
  const finish = [
    ...layout.indexes.map((index) => createIndex(layout, index)),
    ...(replaced?.carryOver ?? []),
    ...describeAndGrant(layout, undefined).concat(existing ? describeAndGrant(layout, existing.layout) : []),
  ]
  if (!replaced && !layout.partitionColumn) {
    return {
      technique: 'create',
      reason: 'the table is new',
      layout,
      detachedViews: [],
      steps: [...fillNewTable(input, layout), ...run(finish)],
    }
  }
  const staged = stage(input)
  return {
    technique: replaced ? 'replace' : 'create',
    reason: change ? `PostgreSQL cannot ${change} in place` : 'the table is new',
    layout,
    detachedViews: replaced?.detachedViews ?? [],
    steps: [
      ...staged.steps,
      ...exclusively(replaced?.remove ?? []),
      ...run([...createEmptyTable(layout), insertKept(input, staged.table), staged.drop, ...finish]),
    ],
  }
}

function changeOfForm(before: Layout, after: Layout): string | undefined {
  if (before.kind === 'view') return 'make a table of the view'
  return before.partitionColumn === after.partitionColumn ? undefined : "change the table's partitions"
}

function inPlace(input: PlanInput, existing: Existing): Plan {
  const { layout, appends } = input
  const staged = stage(input)
  const { statements, detachedViews } = reshape(input, existing)
  const indexes = missingIndexes(layout, existing)
  const create = (primary: boolean): Sql[] =>
    indexes.filter(({ kind }) => (kind === 'primary') === primary).map((index) => createIndex(layout, index))
  return {
    technique: appends ? 'append' : 'in_place',
    reason: appends
      ? 'new rows are added to those that are there'
      : 'a refresh in place holds no reader and keeps all that depends on the table',
    layout,
    detachedViews,
    steps: [
      ...staged.steps,
      ...run(appends ? [] : [deleteAll(existing)]),
      ...exclusively([...move(existing, layout), ...dropStaleIndexes(layout, existing), ...statements]),
      ...run([
        insertKept(input, staged.table),
        staged.drop,
        ...create(false),
        ...describeAndGrant(layout, existing.layout),
      ]),
      ...exclusively(create(true)),
    ],
  }
}

/** Not TRUNCATE, which holds readers and shows an empty table to older snapshots. ONLY spares a user's child tables. */
export function deleteAll({ relations }: Existing): Sql {
  const outermost = relations.all ?? relations.valid
  return sql`delete from ${outermost.kind === 'p' ? sql`` : sql`only `}${qualified(outermost)}`
}
