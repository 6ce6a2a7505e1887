// A row waits with the text of its enums' labels, and a label may have got or lost its name since.
import type { TableRecord } from '../../../state/position.js'
import type { SourceColumn } from './source-columns.js'

/** A name that meant another label to the rows that were inserted before, or after, the transaction `version`. */
export interface DoubtfulName {
  readonly name: string
  readonly version: string
  readonly inserted: 'before' | 'after'
}

export interface LabelChanges {
  /** The name at the last update, and the name now. */
  readonly renamed: readonly (readonly [string, string])[]
  readonly doubtful: readonly DoubtfulName[]
}

/** Undefined where only the table can tell which labels the rows have. */
export function labelChanges(column: SourceColumn, record: TableRecord | undefined): LabelChanges | undefined {
  const before = new Map(record?.labels?.map(([oid, name, version]) => [oid, { name, version }]))
  const labels = column.labels.map(([oid, name, version]) => ({ name, version, former: before.get(oid) }))
  const renamed = labels.flatMap(({ name, version, former }) =>
    former && former.name !== name ? { from: former.name, name, version } : [],
  )
  const reused = renamed.some(({ from }) => labels.some(({ name }) => name === from))
  if (reused || (renamed.length > 0 && !column.isLabel)) return undefined
  // The record shows where the names have ended up. Between two updates, one may have passed through other hands.
  const touched = record?.catalog
    ? labels.filter(({ version, former }) => !former || (former.version ?? version) !== version)
    : []
  return {
    renamed: renamed.map(({ from, name }) => [from, name]),
    doubtful:
      touched.length < 2
        ? []
        : [
            ...touched.map(({ name, version }) => ({ name, version, inserted: 'before' as const })),
            ...renamed.map(({ from, version }) => ({ name: from, version, inserted: 'after' as const })),
          ],
  }
}
