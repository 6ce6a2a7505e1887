import { findNodes, namesOf, nodeAs, type SyntaxTree } from '../syntax-tree.js'
import type { TokenList } from '../token-list.js'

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

/** For a file that states no dialect: only a value on which the two agree may be cast to a whole number. */
export function guardCasts(list: TokenList, tree: SyntaxTree): void {
  const named = new Map(
    findNodes(tree.select, 'ResTarget')
      .filter(({ name }) => name === undefined)
      .map(({ val }) => [nodeAs(val, 'TypeCast'), val]),
  )
  for (const cast of findNodes(tree.select, 'TypeCast')) {
    const { arg, typeName, location } = cast
    const whole =
      !typeName?.arrayBounds && /^(int|integer|bigint|smallint|int[248])$/.test(namesOf(typeName?.names).at(-1) ?? '')
    const constant = nodeAs(arg, 'A_Const')
    const at = indexAt(list, tree, location)
    if (!whole || (constant && !constant.fval) || !list.is(at, '::', 'cast')) continue
    const end = list.is(at, 'cast') ? list.find(at + 2, (each) => list.is(each, 'as')) : at
    list.before(list.is(at, 'cast') ? at + 2 : startOf(list, tree, arg, at), ' sluice._agreed(')
    list.replace(end, `) ${list.key(end)}`)
    // A cast of a column is named after the column, and a call would not be.
    const column = named.has(cast) ? nodeAs(arg, 'ColumnRef') : undefined
    const last = list.is(at, 'cast') ? list.partner(at + 1) : at + 1
    if (column && !list.is(last + 1, ')')) list.after(last, ` as ${list.text([end - 1, end - 1])}`)
  }
}
