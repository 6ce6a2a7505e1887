import type { Attachment } from '../../postgres/catalog/attachments.js'
import { digest } from '../../sql/fit-name.js'
import { ident, qualified, type RelationName, type Sql, sql, trusted } from '../../sql/fragment.js'
import { type Layout, outermostTable, partsOf, relationOf, tableOf, workingName } from '../layout.js'
import type { Existing, PlanInput } from '../plan-input.js'
import { createIndex, describeAndGrant, missingIndexes } from '../shape/decorate.js'
import { isOwn } from '../shape/in-the-way.js'
import { dropRelations, partOf, recreate } from '../shape/replace.js'
import { type Plan, run } from '../step.js'
import { fillNewTable } from './fill-new-table.js'
import { alterations } from './plan-in-place.js'
import { deleteAll, insertRows } from './write-rows.js'

/** Why a table cannot be swapped for a new one without losing something, if it cannot. */
export function swapObstacle(input: PlanInput, existing: Existing): string | undefined {
  const { layout } = input
  if (layout.distributeBy) return 'it is distributed'
  if (input.tracked) return 'its changes are logged'
  if (layout.partitionColumn) return `it is partitioned by "${layout.partitionColumn}"`
  if (alterations(input, existing).statements.length + missingIndexes(layout, existing).length > 0)
    return 'its columns or indexes change'
  const bound = existing.attachments.filter((attachment) => !attachment.recreate && !isOwn(existing, attachment))
  if (bound.length === 0) return undefined
  return `these would be lost: ${[...new Set(bound.map(({ description }) => description))].join(', ')}`
}

export function besideOf(layout: Layout): RelationName {
  return workingName(layout, 'next')
}

const besideIndex = (layout: Layout, name: string): RelationName => workingName(layout, digest(name).slice(0, 12))

const usersIndexes = (existing: Existing): Attachment[] =>
  existing.attachments.filter((attachment) => attachment.kind === 'index' && !isOwn(existing, attachment))

/** Builds the table and its indexes beside the old one. `swapIn` or `copyIn` finishes it, at the end of the update. */
export function planSwap(input: PlanInput, existing: Existing): Plan {
  const { layout } = input
  const beside = besideOf(layout)
  const indexes = [
    ...layout.indexes.map((index) => createIndex(beside, { ...index, name: besideIndex(layout, index.name).name })),
    ...usersIndexes(existing).map((index) => {
      const [head = '', tail = ''] = index.recreate ?? []
      const create = head.startsWith('create unique') ? sql`create unique index` : sql`create index`
      return sql`${create} ${ident(besideIndex(layout, index.name ?? '').name)} on ${tableOf(beside, partOf(existing, index))}${trusted(tail)}`
    }),
  ]
  return {
    technique: 'swap',
    reason: 'built beside the old table, and swapped for it at the end',
    layout,
    detachedViews: [],
    steps: [...fillNewTable(input, beside), ...run(indexes)],
  }
}

/** Puts the new tables in the old ones' place. The views that read them must have been detached. */
export function swapIn(layout: Layout, existing: Existing): Sql[] {
  const indexes = [...layout.indexes, ...usersIndexes(existing)].map(({ name }) => name ?? '')
  return [
    dropRelations(existing),
    ...partsOf(layout).map(
      (part) => sql`alter table ${tableOf(besideOf(layout), part)} rename to ${ident(relationOf(layout, part).name)}`,
    ),
    ...indexes.map((name) => sql`alter index ${qualified(besideIndex(layout, name))} rename to ${ident(name)}`),
    ...existing.attachments
      .filter((attachment) => attachment.recreate && attachment.kind !== 'index')
      .map((attachment) => recreate(attachment, layout, tableOf(layout, partOf(existing, attachment)))),
    ...describeAndGrant(layout, existing.layout),
  ]
}

/** The way out where the old table cannot be had: a refresh in place, from the rows that were built beside it. */
export function copyIn(layout: Layout, existing: Existing): Sql[] {
  const beside = outermostTable({ ...layout, ...besideOf(layout) })
  return [
    ...deleteAll(existing),
    ...insertRows(layout, beside),
    sql`drop table ${beside}`,
    ...describeAndGrant(layout, existing.layout),
  ]
}
