import { columnRenames } from '../../definition/renames.js'
import type { Node, Part } from '../../graph/graph.js'
import { relationOfNode } from '../../graph/graph.js'
import type { Column } from '../../postgres/catalog/describe.js'
import type { RelationName, Sql } from '../../sql/fragment.js'
import { ident, literal, qualified, sql } from '../../sql/fragment.js'
import { endAt, keysIndexName, startAt } from '../cdc/cdc-layout.js'
import type { Layout } from '../layout.js'
import { relationOf, tableOf, workingName } from '../layout.js'
import type { Existing } from '../plan-input.js'
import { booleanPartitions } from './create-table.js'
import { indexOn } from './wanted-layout.js'

export interface Renaming {
  readonly node: Node
  /** What the dataset was called. */
  readonly from: string
  readonly before: Layout
  readonly after: Layout
  /** Each column's old and new name, in the order in which they are renamed. */
  readonly columns: readonly (readonly [string, string])[]
}

/** What a dataset's stored names have to become. Undefined where they are right. */
export function renamingOf(node: Node, from: string, before: Layout): Renaming | undefined {
  const columns = dueColumns(node, before)
  const wanted = before.inlined ? { schema: node.schema, name: node.name } : relationOfNode(node)
  const renamed = from !== node.name || before.name !== wanted.name
  if (!renamed && columns.length === 0) return undefined
  // Where only the schema changes, the dataset's own plan moves it.
  const place = renamed ? wanted : relationOf(before)
  return {
    node,
    from,
    before,
    columns,
    after: { ...underNewNames(before, place, new Map(columns)), dataset: node.name },
  }
}

/** A column is due while its old name is stored and its new one is not. One may free the name that another needs. */
function dueColumns({ options }: Node, { columns, cdc }: Layout): [string, string][] {
  const stored = new Set([...columns, ...(cdc?.eventColumns ?? [])].map(({ name }) => name))
  const [waiting, due] = [columnRenames(options), [] as [string, string][]]
  for (;;) {
    const [name, former] = [...waiting].find(([to, from]) => stored.has(from) && !stored.has(to)) ?? []
    if (name === undefined || former === undefined) return due
    due.push([former, name])
    waiting.delete(name)
    stored.add(name).delete(former)
  }
}

/** Every list keeps its order, so that an old name and its new one are found by their place. */
function underNewNames(layout: Layout, place: RelationName, names: ReadonlyMap<string, string>): Layout {
  const to = (name: string): string => names.get(name) ?? name
  const columnsOf = (columns: readonly Column[]): Column[] =>
    columns.map((column) => ({ ...column, name: to(column.name) }))
  const { cdc, partitionColumn, distributeBy } = layout
  return {
    ...layout,
    ...place,
    columns: columnsOf(layout.columns),
    partitionColumn: partitionColumn && to(partitionColumn),
    distributeBy: distributeBy && to(distributeBy),
    indexes: layout.indexes.map(({ name, kind, columns, part }) => {
      const index = indexOn(place.name, kind, columns.map(to), part)
      return name === keysIndexName(layout.name, columns)
        ? { ...index, name: keysIndexName(layout.name, index.columns) }
        : index
    }),
    columnComments: layout.columnComments.map(([name, text]) => [to(name), text]),
    textColumns: layout.textColumns?.map(([name, reason]) => [to(name), reason]),
    cdc: cdc && {
      ...cdc,
      settings: { ...cdc.settings, keys: cdc.settings.keys.map(to), sequenceBy: cdc.settings.sequenceBy.map(to) },
      trackHistory:
        cdc.trackHistory &&
        ('except' in cdc.trackHistory ? { except: cdc.trackHistory.except.map(to) } : cdc.trackHistory.map(to)),
      events: underNewNames(cdc.events, relationOf(cdc.events), names),
      quarantined: cdc.quarantined && underNewNames(cdc.quarantined, relationOf(place, 'quarantined'), names),
      eventColumns: columnsOf(cdc.eventColumns),
    },
  }
}

/** Each relation of a table that exists, with the name that it gets. */
export function relationPairs({ layout, relations }: Existing, after: Layout): [RelationName, RelationName][] {
  const partitions = booleanPartitions(after)
  return [
    ...Object.entries(relations).map(([part, { schema, name }]) => [{ schema, name }, relationOf(after, part as Part)]),
    ...booleanPartitions(layout).map((partition, at) => [partition, partitions[at]]),
  ] as [RelationName, RelationName][]
}

/** For one table of a dataset, or its view. None of them reads a row, but for the history of a sequence of several columns. */
export function renameStatements(existing: Existing, after: Layout, columns: Renaming['columns']): Sql[] {
  const { layout, relations } = existing
  const table = qualified(relations.all ?? relations.valid)
  const present = columns.filter(([former]) => relations.valid.columns.some(({ name }) => name === former))
  const indexes = layout.indexes.flatMap(({ name }, at) => {
    const wanted = after.indexes[at]?.name ?? name
    const exists = Object.values(relations).some((relation) => relation.indexes.includes(name))
    return exists && wanted !== name
      ? sql`alter index ${qualified({ schema: layout.schema, name })} rename to ${ident(wanted)}`
      : []
  })
  return [
    ...present.map(([from, to]) => sql`alter table ${table} rename column ${ident(from)} to ${ident(to)}`),
    ...columns.flatMap((pair) => renameInHistory(layout, pair)),
    ...indexes,
    ...relationPairs(existing, after).flatMap(([from, to]) => renameRelation(from, to)),
  ]
}

/** Such a history has the sequence's names in it, as the keys of a JSON object. */
function renameInHistory(layout: Layout, [from, to]: readonly [string, string]): Sql[] {
  const { scd, sequenceBy = [] } = layout.cdc?.settings ?? {}
  if (scd !== 2 || sequenceBy.length < 2 || !sequenceBy.includes(from)) return []
  const values = [startAt, endAt]
    .map(ident)
    .map(
      (column) =>
        sql`${column} = (${column} - ${literal(from)}) || jsonb_build_object(${literal(to)}, ${column} -> ${literal(from)})`,
    )
  return [sql`update ${tableOf(layout)} set ${values}`]
}

/** On its way to both a new name and a new schema, a relation has a name that is free in either. */
function renameRelation(from: RelationName, to: RelationName): Sql[] {
  const rename = (relation: RelationName, name: string): Sql[] =>
    relation.name === name ? [] : [sql`alter table ${qualified(relation)} rename to ${ident(name)}`]
  if (from.schema === to.schema) return rename(from, to.name)
  const moving = from.name === to.name ? from : workingName(from, 'moving')
  return [
    ...rename(from, moving.name),
    sql`alter table ${qualified(moving)} set schema ${ident(to.schema)}`,
    ...rename({ ...moving, schema: to.schema }, to.name),
  ]
}
