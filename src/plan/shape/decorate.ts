import type { Relation } from '../../postgres/catalog/relations.js'
import { ident, literal, nothing, qualified, type Sql, sql, trusted } from '../../sql/fragment.js'
import { type IndexLayout, type Layout, tableOf } from '../layout.js'
import type { Existing } from '../plan-input.js'

// Only what the definition changed is touched, so what users added themselves stays.

const exists = (existing: Existing | undefined, index: IndexLayout): boolean =>
  Object.values(existing?.relations ?? {}).some((relation: Relation) => relation.indexes.includes(index.name))

export function dropStaleIndexes(layout: Layout, existing: Existing): Sql[] {
  const stale = existing.layout.indexes.filter(
    (index) => exists(existing, index) && !layout.indexes.some(({ name }) => name === index.name),
  )
  return stale.map(({ name, kind, columns }) =>
    kind === 'primary'
      ? sql`alter table ${tableOf(layout)} drop constraint ${ident(name)}, ${columns.map((column) => sql`alter ${ident(column)} drop not null`)}`
      : sql`drop index ${qualified({ schema: layout.schema, name })}`,
  )
}

export function missingIndexes(layout: Layout, existing: Existing | undefined): IndexLayout[] {
  return layout.indexes.filter((index) => !exists(existing, index))
}

export function createIndex(dataset: Pick<Layout, 'schema' | 'name'>, { name, kind, columns, part }: IndexLayout): Sql {
  const [table, list] = [
    tableOf(dataset, part),
    columns.map(kind === 'hashed' ? (column) => hashOf(ident(column)) : ident),
  ]
  if (kind === 'primary') return sql`alter table ${table} add constraint ${ident(name)} primary key (${list})`
  return sql`create ${kind === 'unique' ? sql`unique ` : nothing}index ${ident(name)} on ${table} (${list})`
}

/** Equal for equal values of any type that can be hashed, and not NULL for NULL. */
export function hashOf(value: Sql): Sql {
  return sql`hash_array(array[${value}])`
}

/** Comments and grants. None of these statements holds a reader. */
export function describeAndGrant(layout: Layout, before: Layout | undefined): Sql[] {
  const relation = tableOf(layout)
  const lacking = <T>(these: readonly T[] = [], those: readonly T[] = []): T[] =>
    these.filter((item) => !those.some((other) => String(other) === String(item)))
  const hasColumn = (name: string): boolean => layout.columns.some((column) => column.name === name)
  const uncommented = (before?.columnComments ?? []).filter(
    ([name]) => hasColumn(name) && !layout.columnComments.some(([other]) => other === name),
  )
  return [
    ...(layout.comment !== before?.comment
      ? [sql`comment on ${layout.kind === 'view' ? sql`view` : sql`table`} ${relation} is ${literal(layout.comment)}`]
      : []),
    ...uncommented.map(([name]) => sql`comment on column ${relation}.${ident(name)} is null`),
    ...lacking(layout.columnComments, before?.columnComments).map(
      ([name, text]) => sql`comment on column ${relation}.${ident(name)} is ${literal(text)}`,
    ),
    ...lacking(before?.grants, layout.grants).map(
      ([privilege, role]) => sql`revoke ${trusted(privilege)} on ${relation} from ${roleName(role)}`,
    ),
    ...lacking(layout.grants, before?.grants).map(
      ([privilege, role]) => sql`grant ${trusted(privilege)} on ${relation} to ${roleName(role)}`,
    ),
  ]
}

export function roleName(role: string): Sql {
  return role.toLowerCase() === 'public' ? sql`public` : ident(role)
}
