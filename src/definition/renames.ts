import type { DatasetOptions } from './dataset.js'
import type { Place } from './sluice-error.js'
import { SluiceError } from './sluice-error.js'

/** Each declared column that has been renamed, by its new name. */
export function columnRenames({ columns = {} }: DatasetOptions): Map<string, string> {
  return new Map(
    Object.entries(columns).flatMap(([name, declared]) =>
      typeof declared === 'object' && declared.renamedFrom !== undefined ? [[name, declared.renamedFrom] as const] : [],
    ),
  )
}

/** A rename is due while its new name is not stored, so names that change places would never be. */
export function refuseRenamesInCircle(renames: ReadonlyMap<string, string>, place: Place): void {
  const formers = [...renames.values()]
  const twice = formers.find((name, at) => formers.indexOf(name) < at)
  if (twice !== undefined) throw new SluiceError('DUPLICATE_NAME', `two names are renamed from "${twice}"`, { place })
  for (const name of renames.keys()) {
    let former = renames.get(name)
    while (former !== undefined && former !== name) former = renames.get(former)
    if (former !== undefined)
      throw new SluiceError('INVALID_DEFINITION', `renamedFrom leads from "${name}" back to itself`, {
        place,
        hint: 'To make two names change places, go by way of a third, in two updates.',
      })
  }
}

/** Once a rename is done, it makes no difference whether the options still tell of it. */
export function withoutRenames({ renamedFrom: _, ...options }: DatasetOptions): DatasetOptions {
  const renames = columnRenames(options)
  if (renames.size === 0) return options
  const columns = Object.entries(options.columns ?? {}).flatMap(([name, declared]) => {
    if (typeof declared === 'string' || !renames.has(name)) return [[name, declared]]
    const { renamedFrom: __, ...rest } = declared
    return Object.keys(rest).length > 0 ? [[name, rest]] : []
  })
  return { ...options, columns: columns.length > 0 ? Object.fromEntries(columns) : undefined }
}
