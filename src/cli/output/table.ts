import { inert, outColors } from './terminal.js'

export interface TableColumn {
  readonly heading: string
  readonly right?: boolean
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
  const widths = columns.map((_, at) => cells.reduce((widest, row) => Math.max(widest, widthOf(row[at] ?? '')), 0))
  const lines = cells.map((row, line) =>
    columns
      .map(({ right, color }, at) => {
        const cell = row[at] ?? ''
        const padding = ' '.repeat((widths[at] ?? 0) - widthOf(cell))
        const padded = right ? padding + cell : at === columns.length - 1 ? cell : cell + padding
        return line === 0 ? outColors.bold(padded) : (color?.(padded, line - 1) ?? padded)
      })
      .join('  ')
      .trimEnd(),
  )
  return lines.join('\n')
}
