import type { DataFile } from '../data-file.js'
import type { ReadOptions } from '../read-options.js'
import { isS3 } from '../read-options.js'
import { diskStore } from './disk.js'
import { chooseData, isUnseen, passedOver } from './file-kinds.js'
import { refuseTableFormats } from './table-formats.js'

/** The files of a path, a folder or a glob, in name order. */
export async function listFiles(
  pattern: string,
  folder: string,
  options: ReadOptions,
  onWarning: (message: string) => void,
): Promise<DataFile[]> {
  const store = isS3(pattern) ? (await import('./s3.js')).s3Store : diskStore(folder)
  const found = await store.find(pattern)
  const { glob, entries } = found
  const seen = glob === undefined ? entries : entries.filter(({ inner }) => !isUnseen(inner, glob))
  if (glob !== undefined) await refuseTableFormats(store, found.root, seen)
  const { chosen, others } = chooseData(seen, glob, options)
  if (others.length > 0) onWarning(passedOver(others.map(({ name }) => name).sort()))
  return chosen
    .sort((a, b) => (a.path < b.path ? -1 : 1))
    .map(({ inner, ...file }) => ({ ...file, partitions: partitionsOf(inner), content: store }))
}

export function partitionsOf(inner: string): [string, string][] {
  return inner.includes('=') ? inner.split('/').slice(0, -1).flatMap(partitionOf) : []
}

function partitionOf(folder: string): [string, string][] {
  const [, key, value] = /^([^=]+)=(.*)$/.exec(folder) ?? []
  if (key === undefined || value === undefined) return []
  const decoded = value.replace(/(%[0-9a-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString())
  return [[key, value === '__HIVE_DEFAULT_PARTITION__' ? '' : decoded]]
}
