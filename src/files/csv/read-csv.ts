import { plural } from '../../definition/plural.js'
import type { TextPieces } from '../bytes/text-pieces.js'
import { ColumnNames } from '../column-names.js'
import type { DataFile } from '../data-file.js'
import type { ReadOptions } from '../read-options.js'
import {
  type Batch,
  corruptRecord,
  type FileRecord,
  maxColumns,
  maxRecordLength,
  type ReadListener,
  tooLong,
  unreadable,
} from '../record.js'
import { type CsvRow, CsvSplitter } from './csv-splitter.js'
import { filled, looksLikeValue, sniffCsv } from './sniff-csv.js'
import { verbatimLine } from './verbatim.js'

export async function* readCsv(
  file: DataFile,
  text: TextPieces,
  options: ReadOptions,
  listener: ReadListener,
): AsyncGenerator<Batch> {
  const layout = sniffCsv(text.head, text.whole, options, file.format === 'tsv' ? '\t' : ',')
  const { separator } = layout.dialect
  if (layout.titleLines > 0) {
    listener.onWarning(
      `${file.name}: the header was taken to be line ${layout.skipLines + 1}, under a title. If that is wrong, give skipRows => 0`,
    )
  }
  const splitter = new CsvSplitter(layout.dialect)
  let header: readonly string[] | undefined
  let names: readonly string[] | undefined
  for await (const { piece, last } of text.pieces(() => splitter.pendingLength)) {
    // DOS programs end a file with Ctrl-Z.
    splitter.push(last && piece.endsWith('\x1a') ? piece.slice(0, -1) : piece)
    while (splitter.line <= layout.skipLines && splitter.nextLine(last) !== undefined);
    const records: FileRecord[] = []
    const values = names && options.nullValue === undefined ? listener.verbatim?.(names) : undefined
    const plainLine = values && verbatimLine(values, layout.dialect, header?.[0])
    for (;;) {
      const line = splitter.line
      const verbatim = plainLine && splitter.nextMatching(plainLine)
      if (verbatim) records.push({ line, cells: [], verbatim })
      const row = splitter.next(last)
      if (!row) break
      if (row.fields && filled(row.fields) === 0 && !(names?.length === 1 && row.quoted)) continue
      if (!names) {
        if (options.header !== false) header = headerOf(file, row, layout.width, options, listener)
        names = namesOf(file, header, Math.max(layout.width, filled(row.fields ?? [])), options)
        splitter.width = names.length
        if (header) continue
      }
      records.push(recordOf(row, names.length, header, options.nullValue))
    }
    if (splitter.pendingLength > maxRecordLength) throw tooLong(file, splitter.line)
    if (names) yield { names, records, separator }
  }
}

function headerOf(
  file: DataFile,
  { fields, line }: CsvRow,
  width: number,
  options: ReadOptions,
  listener: ReadListener,
): string[] {
  if (!fields)
    throw unreadable(file, line, 'the header has a stray quote', "If the file does not use quotes, give quote => ''.")
  if (fields.some((field) => field.includes('\0')))
    throw unreadable(file, line, 'the header has a NUL byte, so this is not a text file')
  const header = fields.slice(0, Math.max(width, filled(fields)))
  if (options.header === undefined && header.some(looksLikeValue)) {
    listener.onWarning(
      `${file.name}: line ${line} was taken as the header, but holds numbers or dates. Give header => false if it is data, or header => true`,
    )
  }
  if (
    options.skipRows === undefined &&
    header.filter((heading) => heading.trim() === '').length * 2 >= Math.max(header.length, 4)
  ) {
    listener.onWarning(
      `${file.name}: most columns have no name in line ${line}. If the header is the next line, give skipRows => ${line}`,
    )
  }
  return header
}

function namesOf(
  file: DataFile,
  header: readonly string[] | undefined,
  width: number,
  { schema }: ReadOptions,
): string[] {
  if (width > maxColumns)
    throw unreadable(file, undefined, `it has ${plural(width, 'column')}; the limit is ${plural(maxColumns, 'column')}`)
  if (!header) return schema?.map(({ name }) => name) ?? Array.from({ length: width }, (_, at) => `_c${at}`)
  const names = new ColumnNames(header).list
  const missing = schema?.find(({ name }) => !names.includes(name))
  if (missing && names.some((name) => !schema?.some((column) => column.name === name))) {
    const hint =
      'A schema is matched with the header by name. To match by position, give header => false and skipRows => 1.'
    throw unreadable(file, undefined, `the schema has "${missing.name}", and the header does not`, hint)
  }
  return names
}

function recordOf(
  { line, fields, text = '' }: CsvRow,
  width: number,
  header: readonly string[] | undefined,
  nullValue = '',
): FileRecord {
  if (!fields) return corruptRecord(line, text, 'it has a stray quote')
  if (width > 1 && header?.every((heading, at) => heading === fields[at]?.replace(/^\ufeff/, ''))) {
    return corruptRecord(line, fields.join(','), 'it repeats the header')
  }
  const cells = fields.map((field) => (field === '' || field === nullValue ? null : field))
  if (fields.length === width) return { line, cells }
  const reason = `it has ${plural(fields.length, 'field')}, not ${width}`
  if (fields.length < width) return { line, cells, fault: { reason, unreliable: fields.length * 2 <= width } }
  cells.length = width
  if (filled(fields) <= width) return { line, cells }
  return { line, cells, fault: { reason, rescued: { _surplus_fields: fields.slice(width) }, unreliable: true } }
}
