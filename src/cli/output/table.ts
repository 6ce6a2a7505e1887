import { fitColumns, gap, wrap } from './fit-columns.js'
import { inert, outColors, outWidth } from './terminal.js'

export interface TableColumn {
  readonly heading: string
  /** The heading in a table that is too wide. */
  readonly short?: string
  readonly right?: boolean
  /** Repeated where a narrow terminal splits the table, as the first column is. */
  readonly namesRow?: boolean
  /** Left out of a table that is too wide, if it is all zeros or blank. */
  readonly optional?: boolean
  readonly color?: (padded: string, row: number) => string
}

export async function renderTable(
  columns: readonly TableColumn[],
  rows: readonly (readonly string[])[],
): Promise<string> {
  const cells = [columns.map(({ heading }) => heading), ...rows].map((row) => row.map(inert))
  // The width tables take a while to load, and ASCII does not need them.
  const widthOf = cells.some((row) => row.some((cell) => /\P{ASCII}/u.test(cell)))
    ? (await import('string-width')).default
    : (text: string) => text.length
  const measure = (at: number): number => cells.reduce((widest, row) => Math.max(widest, widthOf(row[at] ?? '')), 0)
  if (columns.reduce((sum, _, at) => sum + measure(at) + gap, -gap) > outWidth())
    cells[0] = columns.map(({ heading, short = heading }) => inert(short))
  const measured = columns.map((column, at) => ({
    ...column,
    at,
    width: measure(at),
    isNumber: Boolean(column.right),
    namesRow: at === 0 || Boolean(column.namesRow),
    saysNothing: Boolean(column.optional) && rows.every((row) => !row[at] || row[at] === '0'),
  }))
  const linesOf = (shown: typeof measured, row: readonly string[], index: number): string[] => {
    const wrapped = shown.map(({ at, width }) => wrap(row[at] ?? '', width, widthOf))
    return Array.from({ length: Math.max(1, ...wrapped.map(({ length }) => length)) }, (_, line) =>
      shown
        .map(({ right, color, width }, at) => {
          const cell = wrapped[at]?.[line] ?? ''
          const padding = ' '.repeat(Math.max(0, width - widthOf(cell)))
          const padded = right ? padding + cell : at === shown.length - 1 ? cell : cell + padding
          return index === 0 ? outColors.bold(padded) : (color?.(padded, index - 1) ?? padded)
        })
        .join(' '.repeat(gap))
        .trimEnd(),
    )
  }
  return fitColumns(measured, outWidth())
    .map((shown) => cells.flatMap((row, index) => linesOf(shown, row, index)).join('\n'))
    .join('\n\n')
}
