import type { Column } from '../../postgres/catalog/describe.js'
import { marker } from '../../postgres/catalog/relations.js'
import { fitName } from '../../sql/fit-name.js'
import { ident, join, nothing, qualified, type RelationName, type Sql, sql, trusted } from '../../sql/fragment.js'
import { type Layout, quarantinedColumn, storedColumns, tableOf } from '../layout.js'

type Named = Pick<Layout, 'schema' | 'name'>

export const isQuarantined = ident(quarantinedColumn.name)

export function collatedType({ type, collation }: Column): Sql {
  return trusted(collation ? `${type} collate ${collation}` : type)
}

export function columnDefinition(column: Column): Sql {
  return sql`${ident(column.name)} ${collatedType(column)}`
}

/** Without a replica identity, a table in a publication refuses DELETE. */
export function markTable(table: Sql): Sql {
  return sql`alter table ${table} add constraint ${ident(marker)} check (true) not valid, replica identity full`
}

export function booleanPartitions({ schema, name, partitionColumn }: Layout): (RelationName & { bound: Sql })[] {
  const bounds = partitionColumn ? { true: sql`true`, false: sql`false`, null: sql`null` } : {}
  return Object.entries(bounds).map(([value, bound]) => ({
    schema,
    name: fitName(`${name}_${partitionColumn}_${value}`),
    bound,
  }))
}

export function createEmptyTable(layout: Layout): Sql[] {
  const table = tableOf(layout)
  const columns = storedColumns(layout).map(
    (column) => sql`${columnDefinition(column)}${column === quarantinedColumn ? sql` not null` : nothing}`,
  )
  const partitioning = layout.partitionColumn ? sql` partition by list (${ident(layout.partitionColumn)})` : nothing
  return [
    sql`create table ${table} (\n  ${join(columns, ',\n  ')}\n)${partitioning}`,
    markTable(table),
    ...booleanPartitions(layout).flatMap((partition) => createPartition(qualified(partition), table, partition.bound)),
    ...(layout.quarantine ? [...createQuarantineTables(layout), attachValid(layout)] : []),
  ]
}

/** `x_all` and `x_quarantined`, in the shape of `x`. Of its columns, `nullable` may be NOT NULL in `x` alone. */
export function createQuarantineTables(dataset: Named, nullable: readonly Column[] = []): Sql[] {
  const all = tableOf(dataset, 'all')
  const loosened = nullable.map(({ name }) => sql`alter ${ident(name)} drop not null`)
  return [
    sql`create table ${all} (like ${tableOf(dataset)}) partition by list (${isQuarantined})`,
    ...(loosened.length > 0 ? [sql`alter table ${all} ${loosened}`] : []),
    ...createQuarantinedPartition(dataset),
  ]
}

export function createQuarantinedPartition(dataset: Named): Sql[] {
  return createPartition(tableOf(dataset, 'quarantined'), tableOf(dataset, 'all'), sql`true`)
}

export function attachValid(dataset: Named): Sql {
  return sql`alter table ${tableOf(dataset, 'all')} attach partition ${tableOf(dataset)} for values in (false)`
}

function createPartition(partition: Sql, parent: Sql, bound: Sql): Sql[] {
  return [
    sql`create table ${partition} partition of ${parent} for values in (${bound})`,
    sql`alter table ${partition} replica identity full`,
  ]
}
