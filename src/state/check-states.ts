import { placeOf } from '../definition/check-dataset.js'
import { SluiceError } from '../definition/sluice-error.js'
import type { Graph } from '../graph/graph.js'
import { companionsOf, type Layout, relationsOf } from '../plan/layout.js'
import { booleanPartitions } from '../plan/shape/create-table.js'
import { isTrustedIn } from '../postgres/access/trusted-roles.js'
import { namesTable } from '../postgres/catalog/relations.js'
import type { Connection } from '../postgres/connection.js'
import { qualified, type RelationName, sql } from '../sql/fragment.js'
import type { DatasetState } from './dataset-state.js'

/** Refuses to go on from a record that has been damaged, or with a table that has passed into another role's hands. */
export async function checkStates(
  connection: Connection,
  graph: Graph,
  states: ReadonlyMap<string, DatasetState>,
  rebuilt: ReadonlySet<string>,
): Promise<void> {
  const damaged = graph.nodes.filter(({ name }) => states.get(name)?.damage && !rebuilt.has(name))
  if (damaged[0]) {
    const reason = `Sluice's record of it is damaged, at ${states.get(damaged[0].name)?.damage} in sluice._datasets`
    const hint = `Restore the record from a backup, or build the dataset again with --full-refresh ${damaged.map(({ name }) => name).join(',')}.`
    throw new SluiceError('STATE_DAMAGED', reason, { place: placeOf(damaged[0]), hint })
  }
  const layouts = graph.nodes.flatMap(({ name }) => states.get(name)?.layout ?? [])
  await refuseOthersTables(connection, graph.name, layouts)
}

export async function refuseOthersTables(
  connection: Connection,
  pipeline: string,
  layouts: readonly Layout[],
): Promise<void> {
  const tables = layouts
    .filter(({ inlined }) => !inlined)
    .flatMap((layout) => [...relationsOf(layout), ...booleanPartitions(layout), ...companionsOf(layout)])
  if (tables.length === 0) return
  // Anyone can copy the mark, and a table's triggers run as whoever writes to it. A superuser may have given a dataset
  // away on purpose, and is stopped only by the schema's owner, who can put a table in any other's place.
  const [other] = await connection.rows<RelationName & { owner: string }>(sql`
    select wanted.schema, wanted.name, pg_get_userbyid(c.relowner) as owner from ${namesTable(tables)}
    join pg_namespace as n on n.nspname = wanted.schema
    join pg_class as c on c.relnamespace = n.oid and c.relname = wanted.name
    where (c.relowner = n.nspowner or not pg_has_role(c.relowner, 'usage')) and not ${isTrustedIn(pipeline, sql`c.relowner`)}
    limit 1`)
  if (other) {
    throw new SluiceError('NAME_TAKEN', `${qualified(other).text} belongs to the role "${other.owner}"`, {
      hint: "It was left alone, since its owner could have code run in the update. Give it to the pipeline's role, or rename it.",
    })
  }
}
