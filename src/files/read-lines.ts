import type { TextPieces } from './bytes/text-pieces.js'
import { CsvSplitter } from './csv/csv-splitter.js'
import type { DataFile } from './data-file.js'
import type { Batch, FileRecord } from './record.js'
import { maxRecordLength, tooLong } from './record.js'

const names = ['value']

const recordOf = (line: number, text: string): FileRecord => ({ line, cells: [{ type: 'text', text }] })

/** The format `text`: a row for each line, the empty ones too. */
export async function* readLines(file: DataFile, text: TextPieces): AsyncGenerator<Batch> {
  const lines = new CsvSplitter({ separator: '\n', quote: '' })
  for await (const { piece, last } of text.pieces(() => lines.pendingLength)) {
    lines.push(piece)
    const records: FileRecord[] = []
    for (let line = lines.nextLine(last); line !== undefined; line = lines.nextLine(last))
      records.push(recordOf(lines.line - 1, line))
    if (lines.pendingLength > maxRecordLength) throw tooLong(file, lines.line)
    yield { names, records }
  }
}

/** The same with `wholeText`: one row for the file. */
export async function* readWholeText(file: DataFile, text: TextPieces): AsyncGenerator<Batch> {
  let whole = ''
  for await (const { piece } of text.pieces(() => 0)) {
    whole += piece
    if (whole.length > maxRecordLength) throw tooLong(file, 1)
  }
  yield { names, records: [recordOf(1, whole)] }
}
