import { unreadable } from '../record.js'
import { extensionOf } from './file-kinds.js'
import type { Entry, Store } from './store.js'

/** Refuses Parquet files that are part of a table with a log. Some of those hold rows that the table no longer has. */
export async function refuseTableFormats(
  store: Pick<Store, 'namesIn'>,
  root: string,
  entries: readonly Pick<Entry, 'inner'>[],
): Promise<void> {
  const parquet = entries.filter(({ inner }) => extensionOf(inner) === 'parquet')
  const folders = new Set(parquet.map(({ inner }) => inner.slice(0, inner.lastIndexOf('/') + 1)))
  for (const folder of new Set([...folders].flatMap((inner) => possibleTables(root + inner)))) {
    const names = await store.namesIn(folder)
    const isIceberg =
      names.includes('metadata') &&
      (await store.namesIn(`${folder}metadata/`)).some((name) => /\.metadata\.json(\.gz)?$/.test(name))
    const kind = names.includes('_delta_log')
      ? 'a Delta'
      : names.includes('.hoodie')
        ? 'a Hudi'
        : isIceberg
          ? 'an Iceberg'
          : undefined
    if (kind)
      throw unreadable(
        { name: folder },
        undefined,
        `this is ${kind} table, whose files also hold rows that it has removed`,
        'Export the table as plain Parquet or CSV, and read that.',
      )
  }
}

/** The same in an archive, of which `members` are all the paths. */
export function refusePackedTables(archive: string, members: readonly Pick<Entry, 'inner'>[]): Promise<void> {
  const folders = new Map<string, Set<string>>()
  for (const { inner } of members) {
    let folder = `${archive}/`
    for (const name of inner.split('/')) {
      folders.set(folder, (folders.get(folder) ?? new Set<string>()).add(name))
      folder += `${name}/`
    }
  }
  return refuseTableFormats({ namesIn: async (folder) => [...(folders.get(folder) ?? [])] }, `${archive}/`, members)
}

/** Between a table's folder and its files stand partitions, Iceberg's `data`, or short prefixes that spread the load. */
function possibleTables(folder: string): string[] {
  const [, above = '', name = ''] = /^(.*[^/]\/|\/)([^/]+)\/$/.exec(folder) ?? []
  if (name.includes('=')) return possibleTables(above)
  return /^(data|\w\w|\d+)$/.test(name) ? [folder, ...possibleTables(above)] : [folder]
}
