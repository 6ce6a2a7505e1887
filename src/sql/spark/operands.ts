import type { Dialect } from '../../definition/sql-slice.js'
import { findNodes, namesOf, nodeAs, type SyntaxTree } from '../syntax-tree.js'
import type { TokenList } from '../token-list.js'
import { castGuard } from './casts.js'

// The syntax tree says what an operator applies to, but only where its nodes start. The tokens give the rest.

export function indexAt({ tokens }: TokenList, tree: SyntaxTree, location: number | undefined): number {
  const offset = tree.offset(location)
  let [low, high] = [0, tokens.length - 1]
  while (low < high) {
    const middle = (low + high) >> 1
    if ((tokens[middle]?.start ?? 0) < offset) low = middle + 1
    else high = middle
  }
  return low
}

function locations(node: unknown, found: number[] = []): number[] {
  for (const [key, value] of typeof node === 'object' && node !== null ? Object.entries(node) : []) {
    if (key === 'location' && value >= 0) found.push(value)
    else locations(value, found)
  }
  return found
}

/** The first token of an operand that ends just before `operator`. */
function startOf(list: TokenList, tree: SyntaxTree, operand: unknown, operator: number): number {
  let first = indexAt(
    list,
    tree,
    locations(operand).reduce((a, b) => Math.min(a, b)),
  )
  for (let at = first; at < operator; at++) first = Math.min(first, list.partner(at))
  return first
}

/** The last token of an operand that starts just after `operator`. */
function endOf(list: TokenList, tree: SyntaxTree, operand: unknown, operator: number): number {
  const known = indexAt(
    list,
    tree,
    locations(operand).reduce((a, b) => Math.max(a, b)),
  )
  let [at, cases] = [operator + 1, 0]
  while (
    at < list.tokens.length &&
    (at <= known ||
      cases > 0 ||
      list.is(at, '(', '[', '.', 'precision', 'over', 'filter') ||
      list.is(at - 1, '.', 'over'))
  ) {
    cases += Number(list.is(at, 'case')) - Number(list.is(at, 'end'))
    at = list.next(at)
  }
  return at - 1
}

/** In Spark `/` never gives a whole number. */
export function translateDivision(list: TokenList, tree: SyntaxTree): void {
  for (const { name, lexpr, rexpr, location } of findNodes(tree.select, 'A_Expr')) {
    if (namesOf(name).join() !== '/') continue
    const operator = indexAt(list, tree, location)
    list.before(startOf(list, tree, lexpr, operator), ' sluice._divide(')
    list.replace(operator, ',')
    list.after(endOf(list, tree, rexpr, operator), ')')
  }
}

export function guardCasts(list: TokenList, tree: SyntaxTree, dialect: Dialect | undefined): void {
  const named = new Map(
    findNodes(tree.select, 'ResTarget')
      .filter(({ name }) => name === undefined)
      .map(({ val }) => [nodeAs(val, 'TypeCast'), val]),
  )
  for (const cast of findNodes(tree.select, 'TypeCast')) {
    const { arg, typeName, location } = cast
    const guard = typeName?.arrayBounds ? undefined : castGuard(namesOf(typeName?.names).at(-1) ?? '', dialect)
    const constant = nodeAs(arg, 'A_Const')
    const at = indexAt(list, tree, location)
    const harmless = constant && (dialect === undefined ? !constant.fval : constant.isnull || constant.ival)
    if (!guard || harmless || !list.is(at, '::', 'cast')) continue
    const end = list.is(at, 'cast') ? list.find(at + 2, (each) => list.is(each, 'as')) : at
    list.before(list.is(at, 'cast') ? at + 2 : startOf(list, tree, arg, at), ` ${guard}(`)
    list.replace(end, `) ${list.key(end)}`)
    // A cast of a column is named after the column, and a call would not be.
    const column = named.has(cast) ? nodeAs(arg, 'ColumnRef') : undefined
    const last = list.is(at, 'cast') ? list.partner(at + 1) : at + 1
    if (column && !list.is(last + 1, ')')) list.after(last, ` as ${list.text([end - 1, end - 1])}`)
  }
}
