import type { Connection } from '../postgres/connection.js'
import type { Sql } from '../sql/fragment.js'
import { literal, sql } from '../sql/fragment.js'
import { ofDataset } from './positions.js'

export interface LoadedFile {
  readonly path: string
  readonly size: number
  readonly modifiedMs: number
  readonly checksum: string
}

export interface FlowId {
  readonly pipeline: string
  readonly dataset: string
  readonly flow: string
}

export function readLoadedFiles(connection: Connection, { pipeline, dataset, flow }: FlowId): Promise<LoadedFile[]> {
  return connection.rows(sql`
    select path, size, modified_ms as "modifiedMs", checksum from sluice._loaded_files where ${ofDataset(pipeline, dataset)} and flow = ${literal(flow)}`)
}

export function saveLoadedFiles({ pipeline, dataset, flow }: FlowId, files: readonly LoadedFile[]): Sql[] {
  if (files.length === 0) return []
  const rows = files.map(
    ({ path, size, modifiedMs, checksum }) =>
      sql`(${[pipeline, dataset, flow, path, size, modifiedMs, checksum].map(literal)})`,
  )
  return [
    sql`insert into sluice._loaded_files (pipeline, dataset, flow, path, size, modified_ms, checksum) values ${rows}
on conflict (pipeline, dataset, flow, path) do update set (size, modified_ms, checksum) = (excluded.size, excluded.modified_ms, excluded.checksum)`,
  ]
}
