import { findNodes, namesOf, nodeAs, type SyntaxTree } from '../syntax-tree.js'
import type { TokenList } from '../token-list.js'
import { ambiguous } from './ambiguities.js'
import { indexAt } from './operands.js'

/** `a.b`, where `a` is no table of the query. `rowName` is the name that a rule may call its row by. */
export function refuseFields(list: TokenList, tree: SyntaxTree, rowName: string | undefined): void {
  const tables = new Set(
    [
      rowName,
      'read_files',
      ...JSON.stringify(tree.select).matchAll(/"(?:aliasname|relname)":("(?:[^"\\]|\\.)*")/g),
    ].map((found) => (typeof found === 'object' ? JSON.parse(found[1] ?? '""') : found)),
  )
  const streamed = findNodes(findNodes(tree.select, 'RangeFunction'), 'FuncCall')
    .filter(({ funcname }) => namesOf(funcname).join() === 'stream')
    .map(({ args }) => nodeAs(args?.[0], 'ColumnRef'))
  for (const column of streamed) tables.add(namesOf(column?.fields).at(-1))
  for (const column of findNodes(tree.select, 'ColumnRef').filter((each) => !streamed.includes(each))) {
    const names = namesOf(column.fields)
    const base = names.slice(0, -1).findIndex((name) => tables.has(name)) + 1
    const first = indexAt(list, tree, column.location)
    if (base === names.length - 1 || names.at(-1) === '*') continue
    throw ambiguous(
      list,
      first,
      `"${names[base]}" is no table here, and a.b reaches into nested data only in Databricks`,
    )
  }
}
