import { relationKey } from '../../graph/dataset-of.js'
import { type Node, relationOfNode } from '../../graph/graph.js'
import { companionsOf, outermostRelation } from '../../plan/layout.js'
import { namesTable } from '../../postgres/catalog/relations.js'
import type { Names } from '../../sources/snapshot.js'
import { qualified, type RelationName, type Sql, sql } from '../../sql/fragment.js'
import type { DatasetState } from '../../state/dataset-state.js'

/**
 * The locks to take before the snapshot exists; LOCK itself takes none. A table that is truncated or rewritten after
 * the snapshot reads as empty, and a foreign key that is added after it is not seen. None of them holds a reader.
 * `held` are the datasets that nobody else can write to: the `reserved` and the `adopted` ones, and those that have no table yet.
 */
export async function earlyLocks(
  { connection, graph, outside }: Names,
  nodes: readonly Node[],
  states: ReadonlyMap<string, DatasetState>,
  reserved: ReadonlySet<string>,
  adopted: ReadonlySet<string>,
): Promise<{ locks: Sql[]; held: Set<string> }> {
  const exclusive = new Set([...reserved, ...adopted])
  const written = new Set(nodes.map(({ name }) => name))
  const involved = new Set([...written, ...nodes.flatMap(({ name }) => graph.upstream.get(name) ?? [])])
  const tables = [...involved].flatMap((dataset) => {
    const layout = states.get(dataset)?.layout
    const adopting = adopted.has(dataset) && !layout && graph.tables.get(dataset)?.node
    if (adopting) return { ...relationOfNode(adopting), dataset }
    return (layout && !layout.inlined ? [layout, ...companionsOf(layout)] : []).map((each) => ({
      ...outermostRelation(each),
      dataset,
    }))
  })
  const present =
    tables.length === 0
      ? []
      : await connection.rows<RelationName & { kind: string }>(sql`
    select wanted.schema, wanted.name, relkind as kind from ${namesTable(tables)}
    join pg_namespace as n on n.nspname = wanted.schema
    join pg_class as c on c.relnamespace = n.oid and c.relname = wanted.name
    where relkind in ('r', 'p', 'v') and pg_has_role(relowner, 'usage')`)
  const datasetNames = new Map(tables.map((table) => [relationKey(table), table.dataset]))
  const datasetOfTable = (table: RelationName): string => datasetNames.get(relationKey(table)) ?? ''
  const writes = (relation: RelationName & { kind: string }): boolean =>
    relation.kind !== 'v' && written.has(datasetOfTable(relation))
  const lock = (relations: readonly RelationName[], mode: Sql): Sql[] =>
    relations.length > 0 ? [sql`lock table ${relations.map(qualified)} in ${mode} mode`] : []
  const locks = [
    ...lock(
      [...[...outside.values()].filter(({ lockable }) => lockable), ...present.filter((relation) => !writes(relation))],
      sql`access share`,
    ),
    ...lock(
      present.filter((table) => writes(table) && exclusive.has(datasetOfTable(table))),
      sql`share row exclusive`,
    ),
    ...lock(present.filter(writes), sql`row exclusive`),
  ]
  return {
    locks,
    held: new Set(
      [...written].filter((name) => exclusive.has(name) || !present.some((table) => datasetOfTable(table) === name)),
    ),
  }
}
