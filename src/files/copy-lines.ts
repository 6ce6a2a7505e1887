import type { DataFile } from './data-file.js'
import type { ColumnOfFile } from './infer/table-guess.js'
import type { FileBatch } from './record.js'
import { type Cell, type FileRecord, textOf, unreadable } from './record.js'

export interface CopySettings {
  readonly columns: readonly ColumnOfFile[]
  /** The columns that are loaded, where those are not all. The others are still checked. */
  readonly wanted?: ReadonlySet<string>
  /** Whether a column that is not among them is left out without being rescued. */
  readonly isDropped: (name: string) => boolean
  /** Hears why a value was rescued, where an option would settle it. */
  readonly onUnread: (reason: string) => void
  readonly withMetadata: boolean
  readonly failFast: boolean
}

function quoted(value: string): string {
  return value === '' || /[",\r\n]/.test(value) ? `"${value.replaceAll('"', '""')}"` : value
}

/** A batch in COPY's CSV format: the columns, `_rescued_data`, and `_metadata` if wanted. One line per record. */
export function copyLines(
  { names, records, separator = ',', file }: FileBatch,
  settings: CopySettings,
): { text: string; rescued: number } {
  const { columns, wanted } = settings
  const positions = new Map(names.map((name, at) => [name, at]))
  const sources = columns.map(({ name }) => positions.get(name) ?? -1)
  const kept = new Set(sources)
  const leftOut = [...positions].filter(([name, at]) => !kept.has(at) && !settings.isDropped(name))
  const tail = settings.withMetadata ? `,${quoted(metadataOf(file))}\n` : '\n'
  let [text, rescued] = ['', 0]
  for (const record of records) {
    if (record.verbatim) {
      const lines = separator === ',' ? record.verbatim.text : record.verbatim.text.replaceAll(separator, ',')
      const end = ','.repeat(columns.length - names.length + 1) + tail
      // These lines have a CR only at their ends. This takes a third of the time of a regular expression.
      text += lines.replaceAll('\r', '').split('\n').join(end)
      continue
    }
    const misfits: [string, Cell][] = []
    for (let at = 0; at < columns.length; at++) {
      const [column, source] = [columns[at] as ColumnOfFile, sources[at] as number]
      const cell = source < 0 ? undefined : record.cells[source]
      const value = cell ? column.reading.read(cell) : undefined
      if (cell && value === undefined && textOf(cell).trim() !== '') misfits.push([column.name, cell])
      if (wanted && !wanted.has(column.name)) continue
      text += value === undefined ? ',' : `${quoted(value)},`
    }
    for (const [name, at] of leftOut) {
      const cell = record.cells[at]
      if (cell) misfits.push([name, cell])
    }
    if (misfits.length > 0 || record.fault) {
      rescued++
      text += quoted(rescuedData(record, misfits, file, settings)) + tail
    } else text += tail
  }
  return { text, rescued }
}

function rescuedData(
  { line, fault }: FileRecord,
  misfits: readonly [string, Cell][],
  file: DataFile,
  { columns, failFast, onUnread }: CopySettings,
): string {
  const name = misfits[0]?.[0]
  const type = columns.find((column) => column.name === name)?.reading.type
  const explained = misfits.flatMap(
    ([misfit, cell]) => columns.find((column) => column.name === misfit)?.explain(cell) ?? [],
  )
  for (const each of explained) onUnread(each)
  const reason =
    fault?.reason ??
    explained[0] ??
    (type ? `the value of "${name}" does not fit ${type}` : `"${name}" is not in the schema`)
  if (failFast)
    throw unreadable(
      file,
      line,
      reason,
      "Without mode => 'FAILFAST', such a record is loaded, with the rest in _rescued_data.",
    )
  const values = Object.fromEntries(misfits.map(([column, cell]) => [column, textOf(cell)]))
  const data = { ...values, ...fault?.rescued, _reason: reason, _file_path: file.name, _line: line }
  // jsonb cannot hold a NUL, so it is spelled out.
  return JSON.stringify(data, (_, value: unknown) =>
    typeof value === 'string' ? value.toWellFormed().replaceAll('\0', '\\0') : value,
  )
}

function metadataOf({ path, size, modifiedAt }: DataFile): string {
  const fields = [path, path.split(/[\\/]/).at(-1) ?? path, String(size), modifiedAt.toISOString()]
  return `(${fields.map((field) => `"${field.replace(/["\\]/g, '\\$&')}"`).join(',')})`
}
