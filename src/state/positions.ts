import type { Connection } from '../postgres/connection.js'
import { jsonb, literal, type Sql, sql, textArray } from '../sql/fragment.js'
import { checkedPosition, type Position } from './position.js'

export interface StoredPosition {
  readonly flow: string
  readonly source: string
  readonly position: Position
}

/** In place of a source, for the note that a flow has given its position to a `successor`. */
export const givenAway = 'given away'

// A dataset is named here by what it is filed under.

export function filedRow(pipeline: string, dataset: string): Sql {
  return sql`pipeline = ${literal(pipeline)} and coalesce(filed_as, dataset) = ${literal(dataset)}`
}

export function ofDataset(pipeline: string, dataset: string): Sql {
  return sql`pipeline = ${literal(pipeline)} and dataset = ${literal(dataset)}`
}

export async function readPositions(
  connection: Connection,
  pipeline: string,
  dataset: string,
): Promise<StoredPosition[]> {
  const rows = await connection.rows<{ flow: string; source: string; position: unknown }>(
    sql`select flow, source, position from sluice._positions where ${ofDataset(pipeline, dataset)} order by flow, source`,
  )
  return rows.map((row) => ({ ...row, position: checkedPosition(row.source, row.position) }))
}

export function savePosition(pipeline: string, dataset: string, { flow, source, position }: StoredPosition): Sql {
  return sql`insert into sluice._positions (pipeline, dataset, flow, source, position)
values (${[pipeline, dataset, flow, source].map(literal)}, ${jsonb(position)})
on conflict (pipeline, dataset, flow, source) do update set position = excluded.position`
}

export function forgetPositions(pipeline: string, dataset: string): Sql[] {
  return [sql`sluice._positions`, sql`sluice._loaded_files`].map(
    (table) => sql`delete from ${table} where ${ofDataset(pipeline, dataset)}`,
  )
}

export function renameFlow(pipeline: string, dataset: string, from: string, to: string): Sql[] {
  return [
    sql`delete from sluice._positions where ${ofDataset(pipeline, dataset)} and flow = ${literal(to)} and source = ${literal(givenAway)}`,
    ...[sql`sluice._positions`, sql`sluice._loaded_files`].map(
      (table) =>
        sql`update ${table} set flow = ${literal(to)} where ${ofDataset(pipeline, dataset)} and flow = ${literal(from)}`,
    ),
    savePosition(pipeline, dataset, { flow: from, source: givenAway, position: { successor: to } }),
  ]
}

/** The names of the flows that a dataset had at its last update. */
export async function readLastFlows(connection: Connection, pipeline: string, dataset: string): Promise<string[]> {
  const rows = await connection.rows<{ name: string }>(sql`
    select jsonb_path_query(definition, '$.flows[*].name') as name from sluice._datasets where ${filedRow(pipeline, dataset)}`)
  return rows.map(({ name }) => name)
}

export function renameSource(pipeline: string, dataset: string, before: StoredPosition, after: StoredPosition): Sql[] {
  return [
    sql`delete from sluice._positions where ${ofDataset(pipeline, dataset)} and flow = ${literal(before.flow)} and source = ${literal(before.source)}`,
    savePosition(pipeline, dataset, after),
  ]
}

/** Marks the positions in one source as broken, but for those of the `spared` flows. */
export function breakPositions(
  pipeline: string,
  dataset: string,
  source: string,
  reason: string,
  spared: readonly string[] = [],
): Sql {
  return sql`update sluice._positions set position = ${jsonb({ broken: reason })} || position
where ${ofDataset(pipeline, dataset)} and source = ${literal(source)} and flow <> all (${textArray(spared)})`
}

/** One for each dataset and captured table. `stale` says that the dataset has not run for a day. */
export async function readCapturePositions(
  connection: Connection,
  pipeline: string,
): Promise<(Omit<StoredPosition, 'flow'> & { dataset: string; filedAs: string; stale: boolean })[]> {
  const rows = await connection.rows<{
    dataset: string
    filedAs: string
    source: string
    position: unknown
    stale: boolean
  }>(sql`
    select distinct on (d.dataset, source) d.dataset, p.dataset as "filedAs", source, position, not exists (
      select from sluice._updates where update_id = ran_in and started_at > now() - interval '1 day') as stale
    from sluice._positions as p join sluice._datasets as d on d.pipeline = p.pipeline and coalesce(filed_as, d.dataset) = p.dataset
    where p.pipeline = ${literal(pipeline)} and starts_with(source, 'table ') order by d.dataset, source`)
  return rows.map((row) => ({ ...row, position: checkedPosition(row.source, row.position) }))
}

/** The streams of a dataset's `table`, in any pipeline. Any role can store a position, so one counts only if its role may read it. A copy holds nothing up. */
export function readReaders(
  connection: Connection,
  source: string,
  builtIn: number,
  table: Sql,
): Promise<{ pipeline: string; dataset: string; updateId: unknown }[]> {
  return connection.rows(sql`
    select pipeline, dataset, position -> 'updateId' as "updateId"
    from sluice._positions join sluice._pipelines using (pipeline) left join pg_roles on rolname = owner
    where environment is null and source = ${literal(source)} and position -> 'builtIn' = ${jsonb(builtIn)}
      and has_any_column_privilege(pg_roles.oid, ${literal(table.text)}, 'select') is not false
    order by pipeline, dataset`)
}
