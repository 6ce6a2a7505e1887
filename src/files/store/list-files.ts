import { someOf } from '../../definition/plural.js'
import { writtenAsOption } from '../../sql/spellings/lakeflow-sources.js'
import type { DataFile } from '../data-file.js'
import type { ReadOptions } from '../read-options.js'
import { isS3 } from '../read-options.js'
import { diskStore } from './disk.js'
import { filtered } from './file-filters.js'
import { chooseData, isUnseen, passedOver } from './file-kinds.js'
import { partitionsOf } from './partitions.js'
import type { Entry } from './store.js'
import { refuseTableFormats } from './table-formats.js'

/** The files of a path, a folder or a glob, in name order. */
export async function listFiles(
  pattern: string,
  folder: string,
  options: ReadOptions,
  onWarning: (message: string) => void,
  timeZone = 'UTC',
): Promise<DataFile[]> {
  const store = isS3(pattern) ? (await import('./s3.js')).s3Store : diskStore(folder)
  const found = await store.find(pattern)
  const { glob, entries } = found
  const seen = glob === undefined ? entries : entries.filter(({ inner }) => !isUnseen(inner, glob))
  if (glob !== undefined) await refuseTableFormats(store, found.root, seen)
  let wanted = await filtered(seen, options, timeZone)
  if (options[writtenAsOption] === 'path' && glob === '**') wanted = withoutSubfolders(wanted, onWarning)
  const { chosen, others } = chooseData(wanted, glob && (options.pathGlobFilter ?? glob), options)
  if (others.length > 0) onWarning(passedOver(others.map(({ name }) => name).sort()))
  return chosen
    .sort((a, b) => (a.path < b.path ? -1 : 1))
    .map(({ inner, ...file }) => ({ ...file, partitions: partitionsOf(inner), content: store }))
}

/** For a path as a table, Spark enters only the folders that are named `key=value`. */
function withoutSubfolders(entries: readonly Entry[], onWarning: (message: string) => void): Entry[] {
  const isInside = ({ inner }: Entry): boolean => /^([^/=]+=[^/]*\/)*[^/]+$/.test(inner)
  const below = entries.filter((entry) => !isInside(entry)).map(({ name }) => name)
  if (below.length > 0) onWarning(`passed over, as only read_files reads subfolders: ${someOf(below.sort())}`)
  return entries.filter(isInside)
}
