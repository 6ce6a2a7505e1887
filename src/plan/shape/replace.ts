import type { Part } from '../../graph/graph.js'
import type { Attachment } from '../../postgres/catalog/attachments.js'
import type { Relation } from '../../postgres/catalog/relations.js'
import { qualified, type Sql, sql, trusted } from '../../sql/fragment.js'
import { type Layout, partsOf, storedColumns, tableOf } from '../layout.js'
import type { Existing, PlanInput } from '../plan-input.js'
import { clearTheWay, detachView, isOwn } from './in-the-way.js'

export interface Replacement {
  readonly remove: Sql[]
  /** Puts on the new relations what users had put on the old. */
  readonly carryOver: Sql[]
  readonly detachedViews: Relation[]
}

export function dropRelations({ relations }: Existing): Sql {
  const outermost = relations.all ?? relations.valid
  const kind = { v: sql`view`, m: sql`materialized view` }[outermost.kind] ?? sql`table`
  return sql`drop ${kind} ${qualified(outermost)}`
}

export function partOf({ relations }: Existing, { relation }: Attachment): Part {
  return relation === relations.all?.oid ? 'all' : relation === relations.quarantined?.oid ? 'quarantined' : 'valid'
}

/** For a change that PostgreSQL can only make by dropping the relation. */
export function replacement({ node, layout }: PlanInput, existing: Existing, change: string): Replacement {
  const columns = new Set(storedColumns(layout).map(({ name }) => name))
  const isView = layout.kind === 'view'
  const theirs = existing.attachments.filter((attachment) => !isOwn(existing, attachment))
  const fits = (attachment: Attachment): boolean =>
    attachment.recreate !== null &&
    partsOf(layout).includes(partOf(existing, attachment)) &&
    attachment.columns.every((name) => columns.has(name)) &&
    (attachment.kind === 'setting'
      ? isView === (existing.layout.kind === 'view') && !layout.partitionColumn
      : !isView || ['grant', 'comment'].includes(attachment.kind))
  const blocking = existing.attachments.filter(
    (attachment) => !['grant', 'comment', 'setting'].includes(attachment.kind) && !fits(attachment),
  )
  const detachedViews = clearTheWay(node, existing, change, blocking)
  return {
    remove: [...detachedViews.map(detachView), dropRelations(existing)],
    carryOver: theirs
      .filter(fits)
      .map((attachment) => recreate(attachment, layout, tableOf(layout, partOf(existing, attachment)))),
    detachedViews,
  }
}

export function recreate({ recreate: parts }: Attachment, { kind }: Layout, relation: Sql): Sql {
  const [head = '', tail = ''] = parts ?? []
  return sql`${trusted(head.replace(/^comment on relation/, `comment on ${kind === 'view' ? 'view' : 'table'}`))}${relation}${trusted(tail)}`
}
