import type { DataFile } from './list-files.js'
import { type Batch, type Cell, type FileRecord, textOf, unreadable } from './record.js'
import type { FileColumn } from './table-guess.js'

export interface CopySettings {
  readonly columns: readonly FileColumn[]
  readonly withMetadata: boolean
  readonly failFast: boolean
}

const special = /[\\\t\n\r]/
const escapes: Readonly<Record<string, string>> = { '\\': '\\\\', '\t': '\\t', '\n': '\\n', '\r': '\\r' }

function escaped(value: string): string {
  return special.test(value) ? value.replace(/[\\\t\n\r]/g, (character) => escapes[character] ?? character) : value
}

/** A batch in COPY's text format: the columns, `_rescued_data`, and `_metadata` if wanted. One line per record. */
export function copyLines(
  { names, records }: Batch,
  file: DataFile,
  settings: CopySettings,
): { text: string; rescued: number } {
  const { columns } = settings
  const positions = new Map(names.map((name, at) => [name, at]))
  const sources = columns.map(({ name }) => positions.get(name) ?? -1)
  const kept = new Set(sources)
  const leftOut = [...positions].filter(([, at]) => !kept.has(at))
  const tail = settings.withMetadata ? `\t${escaped(metadataOf(file))}\n` : '\n'
  let [text, rescued] = ['', 0]
  for (const record of records) {
    const misfits: [string, Cell][] = []
    for (let at = 0; at < columns.length; at++) {
      const [column, source] = [columns[at] as FileColumn, sources[at] as number]
      const cell = source < 0 ? undefined : record.cells[source]
      const value = cell ? column.reading.read(cell) : undefined
      if (cell && value === undefined && textOf(cell).trim() !== '') misfits.push([column.name, cell])
      text += value === undefined ? '\\N\t' : `${escaped(value)}\t`
    }
    for (const [name, at] of leftOut) {
      const cell = record.cells[at]
      if (cell) misfits.push([name, cell])
    }
    if (misfits.length > 0 || record.fault) {
      rescued++
      text += escaped(rescuedData(record, misfits, file, settings)) + tail
    } else text += `\\N${tail}`
  }
  return { text, rescued }
}

function rescuedData(
  { line, fault }: FileRecord,
  misfits: readonly [string, Cell][],
  file: DataFile,
  { columns, failFast }: CopySettings,
): string {
  const name = misfits[0]?.[0]
  const type = columns.find((column) => column.name === name)?.reading.type
  const reason =
    fault?.reason ?? (type ? `the value of "${name}" does not fit ${type}` : `"${name}" is not in the schema`)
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
