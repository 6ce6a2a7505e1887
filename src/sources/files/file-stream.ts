import { placeOf } from '../../definition/check-dataset.js'
import { plural } from '../../definition/plural.js'
import { checksumOf } from '../../files/bytes/file-version.js'
import type { DataFile } from '../../files/list-files.js'
import { readOptionsOf } from '../../files/read-options.js'
import { literal, type Sql, sql } from '../../sql/fragment.js'
import type { FilesTarget } from '../../sql/references.js'
import { ofDataset } from '../../state/positions.js'
import type { StreamRead, StreamUse } from '../stream.js'
import { listTarget, loadFiles, noFiles } from './files-source.js'

export interface LoadedFile {
  readonly path: string
  readonly size: number
  readonly modifiedMs: number
  readonly checksum: string
}

export function loadedFiles({
  work,
  node,
  storedAs,
}: Pick<StreamUse, 'work' | 'node' | 'storedAs'>): Promise<LoadedFile[]> {
  return work.connection.rows(sql`
    select path, size, modified_ms as "modifiedMs", checksum from sluice._loaded_files where ${ofDataset(work.graph.name, node.name)} and flow = ${literal(storedAs)}`)
}

export function someOf(names: readonly string[]): string {
  return `${names.slice(0, 5).join(', ')}${names.length > 5 ? ` and ${names.length - 5} more` : ''}`
}

/** Each file once. `continues` says whether the flow has read files before. */
export async function fileStream(
  use: StreamUse,
  target: FilesTarget,
  withMetadata: boolean,
  continues: boolean,
): Promise<StreamRead> {
  const { work, node, position, abandoned } = use
  const files = { node, target, position: use.number, withMetadata }
  const options = readOptionsOf(target, placeOf(node))
  const loaded = new Map((continues ? await loadedFiles(use) : []).map((file) => [file.path, file]))
  const [fresh, touched, changed]: [DataFile[], DataFile[], DataFile[]] = [[], [], []]
  // A file of no bytes may be one that is about to be written.
  for (const file of (await listTarget(work, files)).filter(({ size, name }) => size > 0 || loaded.has(name))) {
    const before = loaded.get(file.name)
    if (!before) fresh.push(file)
    else if (before.size !== file.size) changed.push(file)
    else if (before.modifiedMs !== file.modifiedAt.getTime())
      ((await checksumOf(file)) === before.checksum ? touched : changed).push(file)
  }
  if (changed.length > 0) {
    const what = `${plural(changed.length, 'file')} changed after being loaded: ${someOf(changed.map(({ name }) => name))}`
    work.warn(
      node,
      options.allowOverwrites
        ? `${what}; loaded again`
        : `${what}. The changes are not loaded; allowOverwrites => true would load each again, whole`,
    )
  }
  const wanted = [...fresh, ...(options.allowOverwrites ? changed : [])]
  const remembered = position?.columns ?? (wanted.length === 0 ? abandoned?.columns : undefined)
  if (wanted.length === 0 && !remembered && !options.schema && !options.schemaHints) {
    throw noFiles(
      work,
      files,
      "The columns are not known until a first file has come. Add one, or declare them: schema => 'id bigint, name text'.",
    )
  }
  const { source, read } = await loadFiles(work, files, wanted, { withChecksums: true, remembered })
  const records = [...wanted, ...touched].map((file) => {
    const checksum = read.checksums.get(file.name) ?? loaded.get(file.name)?.checksum ?? ''
    return sql`(${[work.graph.name, node.name, use.flow, file.name].map(literal)}, ${file.size}, ${file.modifiedAt.getTime()}, ${literal(checksum)})`
  })
  return {
    source: { ...source, records: recordFiles(records) },
    position: { columns: read.columns().map((column) => column.remembered) },
  }
}

function recordFiles(records: readonly Sql[]): Sql[] {
  if (records.length === 0) return []
  return [
    sql`insert into sluice._loaded_files (pipeline, dataset, flow, path, size, modified_ms, checksum) values ${records}
on conflict (pipeline, dataset, flow, path) do update set (size, modified_ms, checksum) = (excluded.size, excluded.modified_ms, excluded.checksum)`,
  ]
}
