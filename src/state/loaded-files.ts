import type { Connection } from '../postgres/connection.js'
import type { Sql } from '../sql/fragment.js'
import { jsonb, literal, sql } from '../sql/fragment.js'
import { ofDataset } from './positions.js'

/** In place of the checksum of a file that was there before the stream, and has not been loaded. */
export const passedOver = 'passed over'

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
  const rows = jsonb(files.map(({ path, size, modifiedMs, checksum }) => [path, size, modifiedMs, checksum]))
  return [
    sql`insert into sluice._loaded_files (pipeline, dataset, flow, path, size, modified_ms, checksum)
select ${[pipeline, dataset, flow].map(literal)}, file ->> 0, (file -> 1)::bigint, (file -> 2)::bigint, file ->> 3 from jsonb_array_elements(${rows}) as file
on conflict (pipeline, dataset, flow, path) do update set (size, modified_ms, checksum) = (excluded.size, excluded.modified_ms, excluded.checksum)`,
  ]
}
