import type { RememberedColumn } from '../../files/table-guess.js'
import type { Connection } from '../../postgres/connection.js'
import { jsonb, literal, type Sql, sql } from '../../sql/fragment.js'

/** How far a flow has read a source. Stored as JSON, so a change here needs a migration. */
export interface Position {
  /** How many rows have been taken so far. */
  readonly rows?: number
  /** Of a streaming table: the update that built it, and the last one whose rows were taken. */
  readonly builtIn?: number
  readonly updateId?: number
  readonly cursor?: string | null
  readonly columns?: readonly RememberedColumn[]
  /** Of a captured table: its columns and their numbers, which only mean something while it has this OID. */
  readonly table?: { readonly oid: number; readonly columns: readonly (readonly [string, number])[] }
  /** Whether the capture's triggers were enabled ALWAYS. */
  readonly always?: boolean
  /** How rows may have passed the capture by. Only a full refresh can go on from here. */
  readonly broken?: string
}

export interface StoredPosition {
  readonly flow: string
  readonly source: string
  readonly position: Position
}

export function ofDataset(pipeline: string, dataset: string): Sql {
  return sql`pipeline = ${literal(pipeline)} and dataset = ${literal(dataset)}`
}

export function readPositions(connection: Connection, pipeline: string, dataset: string): Promise<StoredPosition[]> {
  return connection.rows(
    sql`select flow, source, position from sluice._positions where ${ofDataset(pipeline, dataset)}`,
  )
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
  return [sql`sluice._positions`, sql`sluice._loaded_files`].map(
    (table) =>
      sql`update ${table} set flow = ${literal(to)} where ${ofDataset(pipeline, dataset)} and flow = ${literal(from)}`,
  )
}
