import { plural } from '../../definition/plural.js'
import type { TextPieces } from '../bytes/text-pieces.js'
import type { DataFile } from '../data-file.js'
import type { ReadOptions } from '../read-options.js'
import {
  type Batch,
  corruptRecord,
  type FileRecord,
  maxRecordLength,
  type ReadListener,
  tooLong,
  unreadable,
} from '../record.js'
import { columnsOfHeader, doubtsAboutHeader } from '../table/header.js'
import { filled } from '../table/table-start.js'
import { type CsvRow, CsvSplitter } from './csv-splitter.js'
import { sniffCsv } from './sniff-csv.js'
import { verbatimLine } from './verbatim.js'

export async function* readCsv(
  file: DataFile,
  text: TextPieces,
  options: ReadOptions,
  listener: ReadListener,
): AsyncGenerator<Batch> {
  const layout = sniffCsv(text, options, file.format === 'tsv' ? '\t' : ',', listener.headings)
  const { separator } = layout.dialect
  for (const doubt of layout.doubts) listener.onWarning(`${file.name}: ${doubt}`)
  const splitter = new CsvSplitter(layout.dialect)
  let header: readonly string[] | undefined
  let names: readonly string[] | undefined
  for await (const { piece, last } of text.pieces(() => splitter.pendingLength)) {
    // DOS programs end a file with Ctrl-Z.
    splitter.push(last && piece.endsWith('\x1a') ? piece.slice(0, -1) : piece)
    while (splitter.line <= layout.skipLines && splitter.nextLine(last) !== undefined);
    const records: FileRecord[] = []
    const values = names && options.nullValue === undefined ? listener.verbatim?.(names, file) : undefined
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
        names = columnsOfHeader(
          file,
          header,
          Math.max(layout.width, filled(row.fields ?? [])),
          options,
          listener.headings,
        )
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
  for (const doubt of doubtsAboutHeader({ line, fields: header }, options)) listener.onWarning(`${file.name}: ${doubt}`)
  return header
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
  if (fields.length < width)
    return { line, cells, fault: { reason, malformed: true, unreliable: fields.length * 2 <= width } }
  cells.length = width
  if (filled(fields) <= width) return { line, cells }
  return {
    line,
    cells,
    fault: { reason, malformed: true, rescued: { _surplus_fields: fields.slice(width) }, unreliable: true },
  }
}
