export interface Measured {
  /** Of its widest cell. */
  readonly width: number
  /** A number is not broken over lines. */
  readonly isNumber: boolean
  readonly namesRow: boolean
  /** It may be left out: it is optional, and all zeros or blank. */
  readonly saysNothing: boolean
}

export const gap = 2
const narrowestText = 18

const total = (widths: readonly number[]): number => widths.reduce((sum, width) => sum + width + gap, -gap)

/**
 * Lays a table out in `room` characters, and loses nothing. Columns that say nothing go first, then long text wraps, and
 * the columns that still do not fit go on in a further table, after those that name the row.
 */
export function fitColumns<T extends Measured>(all: readonly T[], room: number): T[][] {
  const columns = [...all]
  while (total(columns.map(({ width }) => width)) > room && columns.some(({ saysNothing }) => saysNothing))
    columns.splice(
      columns.findLastIndex(({ saysNothing }) => saysNothing),
      1,
    )
  const least = ({ width, isNumber }: T): number => (isNumber ? width : Math.min(width, narrowestText))
  const names = columns.filter(({ namesRow }) => namesRow)
  const tables = [[...names]]
  for (const column of columns.filter(({ namesRow }) => !namesRow)) {
    const last = tables.at(-1) as T[]
    if (last.length === names.length || total([...last, column].map(least)) <= room) last.push(column)
    else tables.push([...names, column])
  }
  return tables.map((table) => narrowed(narrowed(narrowed(table, room, least), room, numbersWhole), room, () => 2))
}

const numbersWhole = ({ width, isNumber }: Measured): number => (isNumber ? width : 4)

/** Cuts the widest columns down to one width, the greatest that fits, and none below its `least`. */
function narrowed<T extends Measured>(columns: readonly T[], room: number, least: (column: T) => number): T[] {
  const widthAt = (column: T, cap: number): number => Math.min(column.width, Math.max(cap, least(column)))
  let cap = Math.min(room, Math.max(0, ...columns.map(({ width }) => width)))
  while (cap > 0 && total(columns.map((column) => widthAt(column, cap))) > room) cap--
  return columns.map((column) => ({ ...column, width: widthAt(column, cap) }))
}

/** Breaks after a space or a mark where it can, and never inside a character. */
export function wrap(text: string, width: number, widthOf: (text: string) => number): string[] {
  if (widthOf(text) <= width) return [text]
  const characters = (word: string): string[] =>
    /\P{ASCII}/u.test(word) ? Array.from(new Intl.Segmenter().segment(word), ({ segment }) => segment) : [...word]
  const pieces = text
    .split(/(?<=[ _,/])/)
    .flatMap((word) => (widthOf(word.trimEnd()) > width ? characters(word) : word))
  const lines = ['']
  for (const piece of pieces) {
    const line = lines.at(-1) as string
    if (line === '' || widthOf((line + piece).trimEnd()) <= width) lines[lines.length - 1] = line + piece
    else lines.push(piece)
  }
  return lines.map((line) => line.trimEnd())
}
