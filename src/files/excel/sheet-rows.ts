import type { TypedCell } from '../record.js'
import { numberCell } from './cell-values.js'
import type { XmlListener } from './read-xml.js'
import { readXml, unescaped } from './read-xml.js'
import type { Workbook } from './workbook.js'

export interface SheetRow {
  readonly line: number
  readonly cells: (TypedCell | undefined)[]
  /** By column: what stands in a cell that has no value, such as `#DIV/0!`. */
  readonly faults?: Map<number, string>
}

interface RawCell {
  column: number
  type: string
  style: number
  value: string | undefined
  formula: string | undefined
}

/** The rows of a sheet that have anything in them, some at a time. */
export async function* sheetRows(workbook: Workbook): AsyncGenerator<SheetRow[]> {
  let rows: SheetRow[] = []
  let row: { -readonly [Key in keyof SheetRow]: SheetRow[Key] } = { line: 0, cells: [] }
  const cell: RawCell = { column: -1, type: 'n', style: 0, value: undefined, formula: undefined }
  let [target, inPhonetics] = [undefined as 'value' | 'formula' | undefined, false]
  const listener: XmlListener = {
    open(name, attribute) {
      target = name === 'v' || (name === 't' && !inPhonetics) ? 'value' : name === 'f' ? 'formula' : undefined
      if (target) cell[target] ??= ''
      else if (name === 'c') {
        cell.column = columnOf(attribute('r')) ?? cell.column + 1
        cell.type = attribute('t') ?? 'n'
        cell.style = Number(attribute('s') ?? 0)
        cell.value = cell.formula = undefined
      } else if (name === 'row') {
        row = { line: Number(attribute('r') ?? row.line + 1), cells: [] }
        cell.column = -1
      } else inPhonetics ||= name === 'rPh'
    },
    text(piece) {
      if (target) cell[target] += piece
    },
    close(name) {
      target = undefined
      inPhonetics &&= name !== 'rPh'
      if (name === 'row' && (row.cells.length > 0 || row.faults)) rows.push(row)
      const found = name === 'c' ? contentOf(cell, workbook) : undefined
      if (typeof found === 'string') row.faults = (row.faults ?? new Map()).set(cell.column, found)
      else if (found) row.cells[cell.column] = found
    },
  }
  for await (const _ of readXml(workbook.sheet, listener)) {
    if (rows.length === 0) continue
    yield rows
    rows = []
  }
}

function columnOf(reference: string | undefined): number | undefined {
  if (!reference) return undefined
  let column = 0
  for (let at = 0; reference.charCodeAt(at) >= 65 && at < 3; at++)
    column = column * 26 + (reference.charCodeAt(at) & 31)
  return column - 1
}

/** A string is what stands in place of a value. */
function contentOf(
  { type, style, value, formula }: RawCell,
  { strings, formats, epoch }: Workbook,
): TypedCell | string | undefined {
  // A program that does not calculate writes a formula without its result.
  if (formula !== undefined && (value === undefined || (value === '' && type !== 'str'))) return `=${formula}`
  if (!value) return undefined
  if (type === 'e') return value
  if (type === 'b') return { type: 'boolean', text: String(value === '1' || value === 'true') }
  if (type === 'n') return numberCell(value.trim(), formats[style], epoch) ?? value
  if (type === 'd')
    return {
      type: 'string',
      text: formats[style]?.kind === 'date' ? value.replace(/T00:00(:00(\.0+)?)?Z?$/, '') : value,
    }
  const text = type === 's' ? strings.at(Number(value)) : unescaped(value)
  return text === '' ? undefined : { type: 'string', text }
}
