import { contains, type Item, isRowWise, itemsOf, joinsOf, type Query, type Shape, type Table } from './shape.js'

/** For each table of a query, the columns on which those of its outputs that are `wanted`, and its rows, can depend. */
export function usedColumns(shape: Shape, query: Query, wanted: (at: number) => boolean): Map<Table, string[]> {
  if (query.kind === 'set')
    return new Map(
      [query.left, query.right].flatMap((side) => [...usedColumns(shape, side, query.adds ? wanted : () => true)]),
    )
  const needed = query.outputs.filter(({ expression }, at) => wanted(at) || !expression.column || !isRowWise(query))
  const idle = query.outputs.flatMap((output) => (needed.includes(output) ? [] : (output.span ?? [])))
  const uses = [
    ...shape.uses.filter((use) => !idle.some((span) => contains(span, use))),
    ...needed.flatMap(({ expression }) => expression.columns),
  ]
  const namesOf = (item: Item): string[] =>
    item.columns.filter((name) => uses.some((use) => use.item === item && use.name === name))
  const subqueries = [...query.subqueries, ...joinsOf(query.from).flatMap((join) => join.subqueries)]
  return new Map([
    // Those in a function's arguments, which nothing below finds.
    ...shape.tables
      .filter((table) => contains(query, table))
      .map((table) => [table, [...table.columns]] as [Table, string[]]),
    ...itemsOf(query.from).flatMap((item): [Table, string[]][] => {
      const names = namesOf(item)
      if (item.kind === 'derived')
        return [...usedColumns(shape, item.query, (at) => names.includes(item.columns[at] as string))]
      return item.kind === 'table' ? [[item, names]] : []
    }),
    ...subqueries.flatMap(({ query: inner, exists }) => [...usedColumns(shape, inner, () => !exists)]),
  ])
}
