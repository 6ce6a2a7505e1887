import { placeOf } from '../../definition/check-dataset.js'
import { SluiceError } from '../../definition/sluice-error.js'
import type { Column } from '../../postgres/catalog/describe.js'
import type { Relation } from '../../postgres/catalog/relations.js'
import { ident, qualified, type Sql, sql } from '../../sql/fragment.js'
import {
  addedColumns,
  failedColumn,
  type Layout,
  outermostTable,
  quarantinedColumn,
  storedColumns,
  tableOf,
} from '../layout.js'
import type { Existing, PlanInput } from '../plan-input.js'
import { converted } from './convert.js'
import {
  attachValid,
  booleanPartitions,
  collatedType,
  columnDefinition,
  createQuarantinedPartition,
  createQuarantineTables,
  isQuarantined,
} from './create-table.js'
import { distribute } from './distribute.js'
import { clearTheWay, detachView } from './in-the-way.js'

export interface Reshaping {
  readonly statements: Sql[]
  readonly detachedViews: Relation[]
}

/** Moves a dataset whose schema has changed. All that is attached to it goes along. */
export function move({ relations, layout: before }: Existing, layout: Layout): Sql[] {
  if (before.schema === layout.schema) return []
  return [...Object.values(relations), ...booleanPartitions(before)].map(
    (relation) => sql`alter table ${qualified(relation)} set schema ${ident(layout.schema)}`,
  )
}

/** Alters a table that exists into the wanted layout. Unless the plan appends, the table is empty by then. */
export function reshape({ node, layout, appends }: PlanInput, existing: Existing): Reshaping {
  const { relations, attachments } = existing
  const [was, stays] = [relations.all !== undefined, relations.all !== undefined && layout.quarantine]
  const gains = layout.quarantine && !was
  const isQuarantineColumn = ({ name }: Column): boolean =>
    name === failedColumn.name || name === quarantinedColumn.name
  const wanted = storedColumns(layout).filter((column) => !(gains && isQuarantineColumn(column)))
  const actual = relations.valid.columns
  const typeNow = (name: string): string | undefined => actual.find((column) => column.name === name)?.type

  const known = new Set([...storedColumns(existing.layout), ...addedColumns(layout)].map(({ name }) => name))
  const dropped = actual.filter(
    ({ name }) =>
      !wanted.some((column) => column.name === name) && (known.has(name) || !appends || layout.kind === 'cdc_table'),
  )
  const foreign = dropped.find(({ name }) => !known.has(name))
  if (foreign) {
    const hint = 'A refresh would empty it. Drop the column, or have the query give it.'
    throw new SluiceError('DEPENDENT_OBJECT', `the table has a column "${foreign.name}" that Sluice did not add`, {
      place: placeOf(node),
      hint,
    })
  }
  const retyped = wanted.filter(({ name, type, collation }) =>
    actual.some((column) => column.name === name && (column.type !== type || column.collation !== collation)),
  )
  const aspect = retyped.every(({ name, type }) => typeNow(name) === type) ? 'collation' : 'type'
  const using = (columns: readonly Column[]): typeof attachments =>
    attachments.filter((attachment) => columns.some(({ name }) => attachment.columns.includes(name)))
  const solid = (found: typeof attachments, ...passing: string[]): typeof attachments =>
    found.filter(({ kind }) => !['grant', 'comment', 'setting', ...passing].includes(kind))
  const names = (columns: readonly Column[]): string => columns.map(({ name }) => `"${name}"`).join(', ')
  const onQuarantineTables = was && !stays ? attachments.filter(({ relation }) => relation !== relations.valid.oid) : []
  const detachedViews = new Set([
    ...clearTheWay(node, existing, 'remove its quarantine tables', solid(onQuarantineTables, 'security')),
    ...clearTheWay(node, existing, `drop the column ${names(dropped)}`, solid(using(dropped))),
    ...clearTheWay(
      node,
      existing,
      `change the ${aspect} of ${names(retyped)}`,
      solid(using(retyped), 'index', 'constraint'),
    ),
  ])

  const changes = [
    ...dropped.map(({ name }) => sql`drop column ${ident(name)}`),
    ...retyped.map((column) => {
      const stored = actual.find(({ name }) => name === column.name) as Column
      return sql`alter ${ident(column.name)} type ${collatedType(column)} using ${converted(stored, column)}`
    }),
    ...wanted.filter(({ name }) => !typeNow(name)).map((column) => sql`add ${columnDefinition(column)}`),
  ]
  const table = tableOf(layout)
  const statements = [
    ...[...detachedViews].map(detachView),
    ...(was && !stays
      ? [
          sql`alter table ${tableOf(layout, 'all')} detach partition ${table}`,
          sql`drop table ${tableOf(layout, 'all')}`,
        ]
      : []),
    ...(was && !stays && wanted.some(({ name }) => name === quarantinedColumn.name)
      ? [sql`alter table ${table} alter ${isQuarantined} drop not null`]
      : []),
    ...(stays && !relations.quarantined ? createQuarantinedPartition(layout) : []),
    ...(changes.length > 0 ? [sql`alter table ${outermostTable({ ...layout, quarantine: stays })} ${changes}`] : []),
    ...(gains ? addQuarantine(layout) : []),
  ]
  return { statements, detachedViews: [...detachedViews] }
}

/** `x` becomes a partition, and so keeps its rows and all that depends on it. */
function addQuarantine(layout: Layout): Sql[] {
  const table = tableOf(layout)
  return [
    sql`alter table ${table} add ${columnDefinition(failedColumn)}, add ${columnDefinition(quarantinedColumn)} not null default false`,
    sql`alter table ${table} alter ${isQuarantined} drop default`,
    ...createQuarantineTables(layout, layout.columns),
    ...distribute(tableOf(layout, 'all'), layout, table),
    attachValid(layout),
  ]
}
