import { ident, literal } from '../fragment.js'
import { isReserved } from '../keywords.js'
import { endsValue } from '../parameters.js'
import { findNodes, namesOf, nodeAs, type SyntaxTree } from '../syntax-tree.js'
import type { TokenList } from '../token-list.js'
import { nameOf } from '../tokenize.js'
import { ambiguous } from './ambiguities.js'
import { indexAt } from './operands.js'

/** The key as it was written, since the first match tried is the exact one. */
function keyAt(list: TokenList, at: number): string {
  const token = list.tokens[at]
  return literal(token?.kind === 'word' ? token.text : nameOf(token)).text
}

/** These take nested data as it is; anything else gets the text of the value. */
function keepsNesting(list: TokenList, first: number): boolean {
  return list.is(first - 1, '(') && list.is(first - 2, 'explode', 'size', '_item')
}

function wrap(list: TokenList, first: number, steps: number): string {
  const scalar = keepsNesting(list, first) ? '' : 'sluice._scalar('
  list.before(first, scalar + 'sluice._item('.repeat(steps))
  return scalar ? '))' : ')'
}

/** `a:b.c`, `a[0]` and what follows them. PostgreSQL's grammar could not read these. */
export function translateSubscripts(list: TokenList): void {
  const step = (at: number, later: boolean): number | undefined => {
    const attached = list.tokens[at - 1]?.end === list.tokens[at]?.start
    if (list.is(at, '[') && !list.is(at + 1, ']')) return list.partner(at)
    if (list.is(at, ':') && attached && list.is(at + 1, '[')) return list.partner(at + 1)
    return ((list.is(at, ':') && attached) || (later && list.is(at, '.'))) && nameOf(list.tokens[at + 1]) !== undefined
      ? at + 1
      : undefined
  }
  const inPaths = new Set<number>()
  list.tokens.forEach((token, at) => {
    if (inPaths.has(at) || !endsValue(list.tokens[at - 1]) || step(at, false) === undefined) return
    const steps: [number, number][] = []
    for (let [from, to] = [at, step(at, false)]; to !== undefined; to = step(from, true)) {
      steps.push([from, to])
      inPaths.add(from).add(list.is(from, ':') ? from + 1 : from)
      from = to + 1
    }
    if (token.key === '[' && list.is(at + 1, '*'))
      throw list.error(at, 'UNSUPPORTED', '[*] in a path is not supported', 'Use explode().')
    const end = wrap(list, startOfBase(list, at - 1), steps.length)
    for (const [position, [from, to]] of steps.entries()) {
      const close = position === steps.length - 1 ? end : ')'
      if (list.is(to, ']')) list.replace([from, list.partner(to)], ', ')
      list.replace(list.is(to, ']') ? to : [from, to], list.is(to, ']') ? close : `, ${keyAt(list, to)}${close}`)
    }
  })
}

function startOfBase(list: TokenList, last: number): number {
  let first = Math.min(last, list.partner(last))
  if (
    first < last &&
    list.tokens[first - 1]?.kind === 'word' &&
    (!isReserved(list.key(first - 1)) || list.is(first - 1, 'array', 'cast'))
  )
    first--
  while (list.is(first - 1, '.')) first -= 2
  return first
}

/** `a.b`, where `a` is no table of the query. `rowName` is the name that a rule may call its row by. */
export function translateFields(
  list: TokenList,
  tree: SyntaxTree,
  rowName: string | undefined,
  allowed: boolean,
): void {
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
    if (!allowed)
      throw ambiguous(
        list,
        first,
        `"${names[base]}" is no table here, and a.b reaches into nested data only in Databricks`,
      )
    const end = wrap(list, first, names.length - 1 - base)
    for (let part = base + 1; part < names.length; part++) {
      list.replace(
        [first + 2 * part - 1, first + 2 * part],
        `, ${keyAt(list, first + 2 * part)}${part === names.length - 1 ? end : ')'}`,
      )
    }
  }
}

/** A nested value is text, since its type is not known. Beside a number it is made one; beside anything else that orders, it must be cast. */
export function typePaths(list: TokenList, tree: SyntaxTree): void {
  type Node = Parameters<typeof nodeAs>[0]
  const pathOf = (node: Node): { first: number; last: number; key?: string } | undefined => {
    const call = nodeAs(node, 'FuncCall')
    if (namesOf(call?.funcname).at(-1) !== '_scalar') return undefined
    const first = indexAt(list, tree, call?.location)
    return {
      first,
      last: list.partner(first + 3),
      key: nodeAs(nodeAs(call?.args?.[0], 'FuncCall')?.args?.[1], 'A_Const')?.sval?.sval,
    }
  }
  const isNumber = (node: Node): boolean => {
    const constant = nodeAs(nodeAs(node, 'List')?.items?.[0] ?? nodeAs(node, 'TypeCast')?.arg ?? node, 'A_Const')
    return Boolean(constant?.ival ?? constant?.fval)
  }
  const untyped = (at: number): Error =>
    list.error(
      at,
      'UNSUPPORTED',
      'a nested value is text here, and would be ordered as text',
      'Cast it, as in cast(a.b as int).',
    )
  for (const { lexpr, rexpr, name } of findNodes(tree.select, 'A_Expr')) {
    const operator = namesOf(name).join()
    for (const [path, other] of [
      [pathOf(lexpr), rexpr],
      [pathOf(rexpr), lexpr],
    ] as const) {
      if (path && ((isNumber(other) && operator !== '||') || /^[-+*/%]$/.test(operator)))
        list.after(path.last, '::numeric')
      else if (path?.key !== undefined && /^[<>]=?$/.test(operator) && pathOf(other)) throw untyped(path.first)
    }
  }
  for (const { funcname, args } of findNodes(tree.select, 'FuncCall')) {
    const [path, name] = [pathOf(args?.[0]), namesOf(funcname).join()]
    if (path && /^(sum|avg)$/.test(name)) list.after(path.last, '::numeric')
    if (path?.key !== undefined && /^(min|max)$/.test(name)) throw untyped(path.first)
  }
  for (const { name, val } of findNodes(tree.select, 'ResTarget')) {
    const path = name === undefined ? pathOf(val) : undefined
    if (
      path?.key &&
      path.last < list.tokens.length - 1 &&
      !(list.is(path.first - 1, '(') && list.is(path.last + 1, ')'))
    )
      list.after(path.last, ` as ${ident(path.key.toLowerCase()).text}`)
  }
}
