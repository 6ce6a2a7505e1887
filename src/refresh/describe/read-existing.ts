import { SluiceError } from '../../definition/sluice-error.js'
import type { Part } from '../../graph/graph.js'
import { companionsOf, type Layout, relationOf, relationsOf, storedColumns } from '../../plan/layout.js'
import type { Existing } from '../../plan/plan-input.js'
import { booleanPartitions } from '../../plan/shape/create-table.js'
import { readAttachments, readPeculiarities } from '../../postgres/catalog/attachments.js'
import { type Relation, readRelations, sameName } from '../../postgres/catalog/relations.js'
import type { Connection } from '../../postgres/connection.js'
import type { Snapshot } from '../../sources/snapshot.js'
import { qualified, type RelationName, sql } from '../../sql/fragment.js'

type Reader = Pick<Snapshot, 'connection' | 'states'>

/** The relations that Sluice made for a dataset, if they are still there. One that was put in their place is refused. */
export async function readExisting(connection: Connection, layout: Layout | undefined): Promise<Existing | undefined> {
  if (!layout || layout.inlined) return undefined
  if (!layout.standing) return existingAmong(await readRelations(connection, relationsOf(layout)), layout)
  const standing = await readExisting(connection, layout.standing)
  if (!standing) return undefined
  const relations = Object.entries(standing.relations).map(([part, relation]) => [
    part,
    {
      ...relation,
      ...relationOf(layout, part as Part),
      columns: relation.columns.map((column) => ({ ...column, name: newName(layout, 'columns', column.name) })),
      indexes: relation.indexes.map((name) => newName(layout, 'indexes', name)),
    },
  ])
  return { ...standing, layout, relations: Object.fromEntries(relations) }
}

/** In a rehearsal of a rename, what a column or an index of the catalog's will be called. */
function newName(layout: Layout, list: 'columns' | 'indexes', name: string): string {
  return layout[list][layout.standing?.[list].findIndex((each) => each.name === name) ?? -1]?.name ?? name
}

export function existingAmong(found: readonly Relation[], layout: Layout): Existing | undefined {
  const [valid, quarantined, all] = (['valid', 'quarantined', 'all'] as Part[]).map((part) =>
    found.find((relation) => sameName(relation, relationOf(layout, part))),
  )
  if (valid && (!valid.marked || (valid.kind === 'v') !== (layout.kind === 'view'))) throw nameTaken(valid, true)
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
  if (existing.adoption) return existing
  const { layout } = existing
  const attachments = (await readAttachments(connection, Object.values(existing.relations))).map((each) => ({
    ...each,
    name: each.name && newName(layout, 'indexes', each.name),
    columns: each.columns.map((name) => newName(layout, 'columns', name)),
  }))
  const own = [...states.values()].flatMap((state) =>
    state.layout.kind === 'view' ? (state.layout.standing ?? state.layout) : [],
  )
  const views = attachments.flatMap(({ view }) => (view && own.some((each) => sameName(each, view)) ? view : []))
  const ownViews = views.length > 0 ? (await readViews(connection, views)).filter(({ marked }) => marked) : []
  return { ...existing, attachments, ownViews }
}

/** Reading a view's definition locks all its tables. Those locks are given back, since another job may be altering one. */
export async function readViews(connection: Connection, views: readonly RelationName[]): Promise<Relation[]> {
  await connection.query(sql`savepoint views`)
  const found = await readRelations(connection, views)
  await connection.query(sql`rollback to views; release views`)
  return found
}

/** Refuses where a name that the layout needs belongs to something else. */
export async function checkNamesFree(
  { connection, vacated }: Pick<Snapshot, 'connection' | 'vacated'>,
  layout: Layout,
  existing: Existing | undefined,
): Promise<void> {
  const ours: RelationName[] = existing
    ? [
        ...Object.values<Relation>(existing.relations),
        ...booleanPartitions(existing.layout),
        ...companionsOf(existing.layout),
      ]
    : []
  const needed = [...relationsOf(layout), ...booleanPartitions(layout)].filter(
    (name) => ![...ours, ...vacated].some((own) => sameName(own, name)),
  )
  const [taken] = needed.length > 0 ? await readRelations(connection, needed) : []
  if (taken) throw nameTaken(taken, sameName(taken, layout))
}

export function nameTaken(relation: Relation, adoptable = false): SluiceError {
  const whose = relation.marked ? 'does not belong to this pipeline' : 'was not created by Sluice'
  return new SluiceError('NAME_TAKEN', `${qualified(relation).text} exists already, and ${whose}`, {
    hint: `It was left alone. Rename it, or give the dataset another name or schema.${adoptable && !relation.marked ? ' To take it over, use --adopt.' : ''}`,
  })
}

/** What users have put on a dataset is read only where its relations may be altered or replaced. */
export async function inDetail(reader: Reader, found: Existing, layout: Layout, swaps: boolean): Promise<Existing> {
  if (changesShape(found, layout)) return withAttachments(reader, found)
  if (!swaps) return found
  const existing = await withAttachments(reader, found)
  const peculiar = await readPeculiarities(reader.connection, Object.values(found.relations))
  return { ...existing, attachments: [...existing.attachments, ...peculiar] }
}

export function changesShape({ layout: before, relations }: Existing, layout: Layout): boolean {
  const columnsOf = (columns: Layout['columns']): string =>
    JSON.stringify(columns.map(({ name, type, collation }) => [name, type, collation]).sort())
  const reordered =
    layout.kind === 'view' && relations.valid.columns.some(({ name }, at) => layout.columns[at]?.name !== name)
  return (
    reordered ||
    before.kind !== layout.kind ||
    before.quarantine !== layout.quarantine ||
    before.partitionColumn !== layout.partitionColumn ||
    before.distributeBy !== layout.distributeBy ||
    columnsOf(relations.valid.columns) !== columnsOf(storedColumns(layout))
  )
}
