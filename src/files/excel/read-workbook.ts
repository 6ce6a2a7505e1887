import { someOf } from '../../definition/plural.js'
import type { Member } from '../bytes/open-zip.js'
import type { DataFile } from '../data-file.js'
import type { ReadOptions } from '../read-options.js'
import type { Batch, FileRecord, ReadListener } from '../record.js'
import type { Headings } from '../table/column-names.js'
import { columnsOfHeader, doubtsAboutHeader, doubtsAboutStart, underTitle } from '../table/header.js'
import type { TextRow } from '../table/table-start.js'
import { headerIndex } from '../table/table-start.js'
import type { SheetRow } from './sheet-rows.js'
import { sheetRows } from './sheet-rows.js'
import { openWorkbook } from './workbook.js'

const sampleRows = 1000

/** One sheet of an Excel workbook. Only its shared texts are held in memory. */
export async function* readWorkbook(
  file: DataFile,
  members: readonly Member[],
  options: ReadOptions,
  listener: ReadListener,
): AsyncGenerator<Batch> {
  const workbook = await openWorkbook(file, members, options.sheet)
  const warn = (message: string): void => listener.onWarning(`${file.name}: ${message}`)
  if (workbook.otherSheets.length > 0)
    warn(`only the first sheet is read, and not ${someOf(workbook.otherSheets)}. Choose one with sheet => '…'`)
  let table: { names: string[]; left: number } | undefined
  let waiting: SheetRow[] = []
  function batch(): Batch {
    if (!table) {
      const { header, below, left, width } = startOf(waiting, options, listener.headings, warn)
      table = { left, names: columnsOfHeader(file, header, width, options, listener.headings) }
      waiting = below
    }
    const { names, left } = table
    return { names, records: waiting.splice(0).map((row) => recordOf(row, names, left, options.nullValue)) }
  }
  for await (const rows of sheetRows(workbook)) {
    waiting.push(...rows.filter(({ line }) => line > (options.skipRows ?? 0)))
    if (table || waiting.length >= sampleRows) yield batch()
  }
  if (waiting.length > 0) yield batch()
}

interface Start {
  readonly header: string[] | undefined
  readonly below: SheetRow[]
  /** The table's first column, and how many it has. */
  readonly left: number
  readonly width: number
}

function startOf(
  rows: readonly SheetRow[],
  options: ReadOptions,
  headings: Headings,
  warn: (message: string) => void,
): Start {
  const leftOf = (some: readonly SheetRow[]): number =>
    Math.min(
      ...some.map(({ cells, faults }) =>
        Math.min(...(faults?.keys() ?? []), ...(cells.length > 0 ? [cells.findIndex(Boolean)] : [])),
      ),
    )
  const asText = ({ line, cells, faults }: SheetRow, left: number): TextRow => {
    const length = Math.max(cells.length, ...[...(faults?.keys() ?? [])].map((column) => column + 1))
    return { line, fields: Array.from({ length }, (_, at) => cells[at]?.text ?? faults?.get(at) ?? '').slice(left) }
  }
  const margin = leftOf(rows)
  const guesses = options.skipRows === undefined && options.header !== false
  const first = guesses
    ? headerIndex(
        rows.map((row) => asText(row, margin)),
        headings,
      )
    : 0
  const table = rows.slice(first)
  const left = leftOf(table)
  const [top, ...below] = table.map((row) => asText(row, left)) as [TextRow, ...TextRow[]]
  const width = Math.max(top.fields.length, ...below.map(({ fields }) => fields.length))
  if (options.header === false) return { header: undefined, below: table, left, width }
  const header = Array.from({ length: width }, (_, at) => top.fields[at] ?? '')
  for (const doubt of [
    ...(first > 0 ? [underTitle(top.line)] : doubtsAboutStart([{ ...top, fields: header }, ...below], options)),
    ...doubtsAboutHeader({ ...top, fields: header }, options),
  ])
    warn(doubt)
  return { header, below: table.slice(1), left, width }
}

function recordOf(
  { line, cells: all, faults }: SheetRow,
  names: readonly string[],
  left: number,
  nullValue: string | undefined,
): FileRecord {
  const cells = names.map((_, at) => (all[left + at]?.text === nullValue ? null : all[left + at]))
  const isInside = (column: number): boolean => column >= left && column < left + names.length
  const broken = [...(faults ?? [])].filter(([, text]) => text !== nullValue)
  const surplus = [
    ...all.flatMap((cell, at) => (cell && !isInside(at) ? cell.text : [])),
    ...broken.flatMap(([at, text]) => (isInside(at) ? [] : text)),
  ]
  if (broken.length + surplus.length === 0) return { line, cells }
  const inside = broken.filter(([at]) => isInside(at)).map(([at, text]) => [names[at - left], text])
  const reason = inside[0]
    ? `the cell of "${inside[0][0]}" holds ${inside[0][1]?.startsWith('=') ? 'a formula that was never calculated' : 'an error'}`
    : 'it has cells outside the table'
  return {
    line,
    cells,
    fault: {
      reason,
      rescued: { ...Object.fromEntries(inside), ...(surplus.length > 0 && { _surplus_fields: surplus }) },
    },
  }
}
