import { sep } from 'node:path'
import { plainName } from '../../sql/plain-name.js'
import type { DataFile } from '../data-file.js'
import type { ReadOptions } from '../read-options.js'
import type { Batch } from '../record.js'

export function partitionsOf(inner: string): [string, string][] {
  return inner.includes('=') ? inner.split('/').slice(0, -1).flatMap(partitionOf) : []
}

function partitionOf(folder: string): [string, string][] {
  const [, key, value] = /^([^=]+)=(.*)$/.exec(folder) ?? []
  if (key === undefined || value === undefined) return []
  const decoded = value.replace(/(%[0-9a-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString())
  return [[key, value === '__HIVE_DEFAULT_PARTITION__' ? '' : decoded]]
}

/** The columns that a file's folders give it. Those that are asked for by name may come from anywhere in its path. */
export function folderColumns(file: DataFile, { partitionColumns }: ReadOptions): [string, string][] {
  const plain = ([key, value]: readonly [string, string]): [string, string] => [plainName(key), value]
  if (!partitionColumns) return file.partitions.map(plain).filter(([name]) => name)
  const found = new Map(partitionsOf(file.path.replaceAll(sep, '/')).map(plain))
  return partitionColumns.map((name) => [name, found.get(name) ?? ''])
}

export function withPartitions(batch: Batch, file: DataFile, options: ReadOptions): Batch {
  const added = folderColumns(file, options).filter(([name]) => !batch.names.includes(name))
  if (added.length === 0) return batch
  const values = added.map(([, value]) => value || null)
  return {
    ...batch,
    names: [...batch.names, ...added.map(([name]) => name)],
    records: batch.records.map((record) => ({
      ...record,
      cells: [...batch.names.map((_, at) => record.cells[at]), ...values],
    })),
  }
}
