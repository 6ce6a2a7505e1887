import { isReserved } from '../../sql/keywords.js'
import { plainName } from '../../sql/plain-name.js'
import type { ReadOptions } from '../read-options.js'
import type { RememberedColumn } from './remembered.js'
import type { FileColumn } from './table-guess.js'

export function columnWarnings(
  columns: readonly FileColumn[],
  remembered: readonly RememberedColumn[],
  options: ReadOptions,
): string[] {
  const before = new Map(remembered.map((column) => [column.name, column]))
  return columns.flatMap(({ name, doubt, reading, nearType, textBecause, remembered: now }) => {
    const stated = before.get(name)?.unsettled?.find((option) => Object.hasOwn(options, option))
    const headings = now.headings ?? []
    const isNumbered =
      !before.has(name) && headings.length === 1 && plainName(headings[0] ?? '') !== name && /_\d+$/.test(name)
    return [
      ...(doubt ? [`the column "${name}" stays ${reading.type}: ${doubt}`] : []),
      ...(stated && reading.type === 'text'
        ? [
            `the column "${name}" was stored as text before ${stated} was given, and stays so. It needs a full refresh, or a cast in the query`,
          ]
        : []),
      ...(nearType
        ? [
            `the column "${name}" is text because of ${textBecause?.file}, line ${textBecause?.line}. With schemaHints => '${name} ${nearType}' that value would be rescued instead`,
          ]
        : []),
      ...(isNumbered && /[^\p{L}\p{N}_ ]/u.test(headings[0] ?? '')
        ? [`the heading "${headings[0]}" is the column ${name}, since another has the same plain name`]
        : []),
      ...(isReserved(name) && !before.has(name)
        ? [`the column name ${name} is an SQL key word. Write it "${name}" in queries and rules`]
        : []),
    ]
  })
}
