import { SluiceError } from '../definition/sluice-error.js'
import type { Part } from '../graph/graph.js'
import { booleanPartitions } from '../plan/create-table.js'
import { type Layout, partsOf, relationOf } from '../plan/layout.js'
import type { Existing } from '../plan/plan-input.js'
import { readAttachments } from '../postgres/attachments.js'
import { type Relation, readRelations, sameName } from '../postgres/catalog.js'
import { qualified, type RelationName } from '../sql/fragment.js'
import type { Work } from './work.js'

type Reader = Pick<Work, 'connection' | 'states'>

/** The relations that Sluice made for a dataset, if they are still there. One that was put in their place is refused. */
export async function readExisting({ connection }: Reader, layout: Layout | undefined): Promise<Existing | undefined> {
  if (!layout || layout.inlined) return undefined
  const found = await readRelations(
    connection,
    partsOf(layout).map((part) => relationOf(layout, part)),
  )
  const [valid, quarantined, all] = (['valid', 'quarantined', 'all'] as Part[]).map((part) =>
    found.find((relation) => sameName(relation, relationOf(layout, part))),
  )
  if (valid && (!valid.marked || (valid.kind === 'v') !== (layout.kind === 'view'))) throw nameTaken(valid)
  if (!valid) return undefined
  const parent = all && valid.parent === all.oid ? all : undefined
  const sibling = parent && quarantined?.parent === parent.oid ? quarantined : undefined
  return {
    layout,
    relations: { valid, ...(parent && { all: parent }), ...(sibling && { quarantined: sibling }) },
    attachments: [],
    ownViews: [],
  }
}

export async function withAttachments({ connection, states }: Reader, existing: Existing): Promise<Existing> {
  const attachments = await readAttachments(connection, Object.values(existing.relations))
  const views = attachments
    .flatMap(({ view }) => view ?? [])
    .filter((view) => {
      const state = states.get(view.name)
      return state?.layout.kind === 'view' && state.layout.schema === view.schema
    })
  const ownViews = views.length > 0 ? (await readRelations(connection, views)).filter(({ marked }) => marked) : []
  return { ...existing, attachments, ownViews }
}

/** Refuses where a name that the layout needs belongs to something else. */
export async function checkNamesFree(
  { connection }: Reader,
  layout: Layout,
  existing: Existing | undefined,
): Promise<void> {
  const ours: RelationName[] = existing
    ? [...Object.values<Relation>(existing.relations), ...booleanPartitions(existing.layout)]
    : []
  const needed = [...partsOf(layout).map((part) => relationOf(layout, part)), ...booleanPartitions(layout)].filter(
    (name) => !ours.some((own) => sameName(own, name)),
  )
  const [taken] = needed.length > 0 ? await readRelations(connection, needed) : []
  if (taken) throw nameTaken(taken)
}

function nameTaken(relation: Relation): SluiceError {
  const whose = relation.marked ? 'does not belong to this pipeline' : 'was not created by Sluice'
  return new SluiceError('NAME_TAKEN', `${qualified(relation).text} exists already, and ${whose}`, {
    hint: 'It was left alone. Rename it, or give the dataset another name or schema.',
  })
}
