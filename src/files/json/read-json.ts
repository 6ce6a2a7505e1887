import { plural } from '../../definition/plural.js'
import type { TextPieces } from '../bytes/text-pieces.js'
import { CsvSplitter } from '../csv/csv-splitter.js'
import type { DataFile } from '../data-file.js'
import type { ReadOptions } from '../read-options.js'
import type { ReadListener } from '../record.js'
import {
  type Batch,
  type Cell,
  corruptRecord,
  type FileRecord,
  maxColumns,
  maxRecordLength,
  tooLong,
  unreadable,
} from '../record.js'
import { hasNonNumbers, membersOf, withoutNonNumbers } from './json-members.js'
import { JsonSplitter, type JsonValue } from './json-splitter.js'

type Splitter = Pick<JsonSplitter, 'push' | 'next' | 'line' | 'pendingLength'>

export async function* readJson(
  file: DataFile,
  text: TextPieces,
  { singleVariantColumn }: ReadOptions,
  { headings }: ReadListener,
): AsyncGenerator<Batch> {
  const byLine = isJsonLines(text.head, file)
  const splitter = byLine ? lineSplitter() : new JsonSplitter()
  const names: string[] = []
  const positions = new Map<string, number>()

  /** Keys that are alike are told apart once they stand in one record. */
  function place(keys: readonly string[]): void {
    for (const [at, name] of headings.name(keys).entries())
      positions.set(keys[at] as string, names.includes(name) ? names.indexOf(name) : names.push(name) - 1)
  }

  function recordOf({ line, text: json }: JsonValue): FileRecord {
    if (json.length > maxRecordLength) throw tooLong(file, line)
    if (!isJson(json)) {
      // Without line ends to go by, nothing says how many records a broken one has swallowed.
      if (!byLine) throw unreadable(file, line, 'the value that starts here is not valid JSON')
      return corruptRecord(line, json, 'it is not valid JSON')
    }
    if (json[0] !== '{' && !singleVariantColumn) return corruptRecord(line, json, 'it is not a JSON object')
    const cells: (Cell | null)[] = []
    const rescued: [string, string | null][] = []
    const members = membersOf(singleVariantColumn ? `{${JSON.stringify(singleVariantColumn)}:${json}}` : json)
    if (members.some(([key]) => !positions.has(key))) place([...new Set(members.map(([key]) => key))])
    for (const [key, value] of members) {
      const position = positions.get(key) as number
      if (position >= maxColumns)
        throw unreadable(
          file,
          line,
          `the records have more different keys than the limit of ${plural(maxColumns, 'column')}`,
        )
      if (value && 'unfit' in value) rescued.push([names[position] ?? key, value.unfit])
      else if (cells[position] !== undefined) rescued.push([names[position] ?? key, value?.text ?? null])
      else cells[position] = value
    }
    if (rescued.length === 0) return { line, cells }
    const reason = members.some(([, value]) => value && 'unfit' in value)
      ? 'PostgreSQL cannot hold one of its values, such as a NUL in a string'
      : 'a key is repeated'
    return { line, cells, fault: { reason, rescued: Object.fromEntries(rescued) } }
  }

  for await (const { piece, last } of text.pieces(() => splitter.pendingLength)) {
    splitter.push(piece)
    const records: FileRecord[] = []
    let value: JsonValue | undefined
    try {
      for (value = splitter.next(last); value; value = splitter.next(last)) records.push(recordOf(value))
    } catch (error) {
      if (error instanceof RangeError) throw unreadable(file, value?.line, error.message)
      throw error instanceof SyntaxError ? unreadable(file, splitter.line, error.message) : error
    }
    if (splitter.pendingLength > maxRecordLength) throw tooLong(file, splitter.line)
    yield { names: names, records }
  }
}

/** Or as Python writes it, with NaN and Infinity. */
function isJson(text: string): boolean {
  try {
    JSON.parse(hasNonNumbers(text) ? withoutNonNumbers(text) : text)
    return true
  } catch {
    return false
  }
}

/** JSON Lines has whole objects that start at the margin, even where its first line is broken. */
function isJsonLines(head: string, file: DataFile): boolean {
  const lines = head.trimStart().split(/[\r\n]+/, 10)
  if (lines[0]?.startsWith('[') || lines[0]?.trim() === '{') return false
  return (
    lines.some((line) => line.startsWith('{') && isJson(line)) ||
    (file.format === 'jsonl' && !/\}\s*\{/.test(lines[0] ?? ''))
  )
}

function lineSplitter(): Splitter {
  const lines = new CsvSplitter({ separator: '\n', quote: '' })
  return {
    push: (piece) => lines.push(piece),
    get line() {
      return lines.line
    },
    get pendingLength() {
      return lines.pendingLength
    },
    next(last) {
      for (let text = lines.nextLine(last); text !== undefined; text = lines.nextLine(last)) {
        if (text.trim() !== '') return { line: lines.line - 1, text: text.trim() }
      }
      return undefined
    },
  }
}
