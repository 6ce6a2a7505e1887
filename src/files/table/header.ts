import { plural } from '../../definition/plural.js'
import type { DataFile } from '../data-file.js'
import type { ReadOptions } from '../read-options.js'
import { maxColumns, unreadable } from '../record.js'
import { folderColumns } from '../store/partitions.js'
import type { Headings } from './column-names.js'
import type { TextRow } from './table-start.js'
import { countOf, filled, headsValues, isSetOff, looksLikeValue } from './table-start.js'

const isUnnamed = (fields: readonly string[]): boolean =>
  fields.filter((heading) => heading.trim() === '').length * 2 >= Math.max(fields.length, 4)

export function doubtsAboutHeader({ line, fields }: TextRow, options: ReadOptions): string[] {
  return [
    ...(options.header === undefined && fields.some(looksLikeValue)
      ? [
          `line ${line} was taken as the header, but holds numbers or dates. Give header => false if it is data, or header => true`,
        ]
      : []),
    ...(options.skipRows === undefined && isUnnamed(fields)
      ? [`most columns have no name in line ${line}. If the header is the next line, give skipRows => ${line}`]
      : []),
  ]
}

/** Where the first row is taken for the header, and one a little below it could be that. */
export function doubtsAboutStart(rows: readonly TextRow[], { skipRows, header }: ReadOptions): string[] {
  const [top] = rows
  if (!top || skipRows !== undefined || header === false || isUnnamed(top.fields)) return []
  const later = rows.slice(0, 20).find((row, at) => {
    if (at === 0 || countOf(row) < 2 || row.fields.some(looksLikeValue)) return false
    const standsOut = isSetOff(rows, at) || countOf(row) > countOf(top)
    return (
      (standsOut && headsValues(rows, at)) ||
      (filled(row.fields) > filled(top.fields) && (at === 1 || isSetOff(rows, at)))
    )
  })
  return later
    ? [
        `line ${top.line} was taken as the header. If a table starts at line ${later.line}, give skipRows => ${later.line - 1}`,
      ]
    : []
}

export function underTitle(line: number): string {
  return `the header was taken to be line ${line}, under a title. If that is wrong, give skipRows => 0`
}

/** The columns of a file or a sheet. */
export function columnsOfHeader(
  file: DataFile,
  header: readonly string[] | undefined,
  width: number,
  options: ReadOptions,
  headings: Headings,
): string[] {
  const { schema, schemaEvolutionMode = 'none' } = options
  if (width > maxColumns)
    throw unreadable(file, undefined, `it has ${plural(width, 'column')}; the limit is ${plural(maxColumns, 'column')}`)
  const ofFolders = new Set(folderColumns(file, options).map(([name]) => name))
  const expected = schema?.map(({ name }) => name).filter((name) => width >= schema.length || !ofFolders.has(name))
  if (!header) return expected ?? Array.from({ length: width }, (_, at) => `_c${at}`)
  const names = headings.name(header)
  const missing =
    schemaEvolutionMode === 'none' && expected?.find((name) => !names.includes(name) && !ofFolders.has(name))
  if (missing && names.some((name) => !schema?.some((column) => column.name === name))) {
    const hint =
      'A schema is matched with the header by name. To match by position, give header => false and skipRows => 1.'
    throw unreadable(file, undefined, `the schema has "${missing}", and the header does not`, hint)
  }
  return names
}
