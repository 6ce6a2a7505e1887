import type { FuncCall, RangeFunction, RangeTableSample, RangeVar, WithClause } from 'libpg-query'
import { matchBrackets } from './brackets.js'
import { errorAt, type SourceText, type Span } from './source-text.js'
import { constantText, namesOf, nodeAs, type SyntaxTree } from './syntax-tree.js'
import type { Token } from './tokenize.js'

export interface TableTarget {
  readonly kind: 'table'
  readonly ignoresCase?: boolean
  readonly schema?: string
  readonly name: string
}

export interface FilesTarget {
  readonly kind: 'files'
  readonly path: string
  readonly options: Readonly<Record<string, string>>
}

/** Something that a query reads: a table, `read_files(…)`, or `stream(…)` of either. */
export interface Reference extends Span {
  readonly target: TableTarget | FilesTarget
  readonly stream?: { readonly cursor?: string }
  readonly alias?: string
  /** The TABLESAMPLE clause, which has to stay next to the table's name. */
  readonly sample?: Span
  /** The node in the syntax tree. */
  readonly node: object
}

/** All that a query reads. A bare name that a CTE in scope has is no reference. */
export function findReferences(source: SourceText, tokens: readonly Token[], tree: SyntaxTree): Reference[] {
  const partners = matchBrackets(source, tokens)
  const indexOfOffset = new Map(tokens.map((token, index) => [token.start, index]))
  const indexAt = (location: number | undefined): number => indexOfOffset.get(tree.offset(location)) ?? 0
  const span = (first: number, last: number): Span => ({
    start: tokens[first]?.start ?? 0,
    end: tokens[last]?.end ?? 0,
  })
  const endOfCall = (name: number): number =>
    partners.get(tokens.findIndex((token, at) => at > name && token.key === '(')) ?? name
  const references: Reference[] = []

  function table(node: RangeVar, ctes: ReadonlySet<string>, sampled?: RangeTableSample): void {
    const { catalogname, schemaname: schema, relname: name = '', alias } = node
    if (schema === undefined && ctes.has(name)) return
    const first = indexAt(node.location)
    const last = first + 2 * [catalogname, schema].filter(Boolean).length
    let sample: Span | undefined
    if (sampled) {
      const method = indexAt(sampled.location)
      sample = span(method - 1, sampled.repeatable ? endOfCall(endOfCall(method)) : endOfCall(method))
    }
    const only = tokens[first - 1]?.key === 'only' ? 1 : 0
    references.push({
      ...span(first - only, last),
      target: { kind: 'table', schema, name },
      alias: alias?.aliasname,
      sample,
      node,
    })
  }

  function tableFunction(node: RangeFunction, ctes: ReadonlySet<string>): boolean {
    const call = nodeAs(nodeAs(node.functions?.[0], 'List')?.items?.[0], 'FuncCall')
    const name = namesOf(call?.funcname).join('.')
    if (!call || (name !== 'stream' && name !== 'read_files')) return false
    const at = indexAt(call.location)
    const found = { ...span(at, endOfCall(at)), alias: node.alias?.aliasname, node }
    references.push(name === 'stream' ? { ...found, ...stream(call, ctes) } : { ...found, target: files(call) })
    return true
  }

  function stream(call: FuncCall, ctes: ReadonlySet<string>): Pick<Reference, 'target' | 'stream'> {
    const fail = (reason: string): Error => errorAt(source, tree.offset(call.location), 'INVALID_STREAM', reason)
    const { cursor, ...unknown } = namedArguments(call)
    if (Object.keys(unknown).length > 0)
      throw fail(`stream() has no option "${Object.keys(unknown)[0]}"; its one option is cursor`)
    const inner = nodeAs(call.args?.[0], 'FuncCall')
    if (inner && namesOf(inner.funcname).join('.') === 'read_files') {
      if (cursor !== undefined) throw fail('a stream of files takes no cursor')
      return { target: files(inner), stream: {} }
    }
    const [name, schema] = namesOf(nodeAs(call.args?.[0], 'ColumnRef')?.fields).reverse()
    if (name === undefined || name === '*') throw fail('stream() takes the name of a table, or read_files(…)')
    if (schema === undefined && ctes.has(name))
      throw fail(`"${name}" is a CTE; put stream() inside it, around the table`)
    return { target: { kind: 'table', schema, name }, stream: { cursor } }
  }

  function files(call: FuncCall): FilesTarget {
    const path = constantText(call.args?.[0])
    if (!path)
      throw errorAt(
        source,
        tree.offset(call.location),
        'INVALID_QUERY',
        'read_files() takes a path first, as text or a :parameter',
      )
    return { kind: 'files', path, options: namedArguments(call) }
  }

  function namedArguments(call: FuncCall): Record<string, string> {
    const entries = (call.args ?? []).slice(1).map((argument): [string, string] => {
      const named = nodeAs(argument, 'NamedArgExpr')
      const value = constantText(named?.arg)
      if (named?.name && value !== undefined) return [named.name, value]
      throw errorAt(
        source,
        tree.offset(named?.location ?? call.location),
        'INVALID_QUERY',
        "an option is written name => 'constant'",
      )
    })
    return Object.fromEntries(entries)
  }

  function withCtes(clause: WithClause | undefined, outer: ReadonlySet<string>): ReadonlySet<string> {
    if (!clause) return outer
    const ctes = (clause.ctes ?? []).flatMap((node) => nodeAs(node, 'CommonTableExpr') ?? [])
    const scope = new Set([...outer, ...(clause.recursive ? ctes.map((cte) => cte.ctename ?? '') : [])])
    for (const cte of ctes) {
      if (!nodeAs(cte.ctequery, 'SelectStmt'))
        throw errorAt(source, tree.offset(cte.location), 'INVALID_QUERY', 'a query may only read')
      visit(cte.ctequery, scope)
      scope.add(cte.ctename ?? '')
    }
    return scope
  }

  function visit(value: unknown, outer: ReadonlySet<string>): void {
    if (typeof value !== 'object' || value === null) return
    const ctes = withCtes((value as { withClause?: WithClause }).withClause, outer)
    for (const [key, child] of Object.entries(value)) {
      if (key === 'intoClause')
        throw errorAt(source, tree.offset(child.rel?.location), 'INVALID_QUERY', 'a query cannot have INTO')
      if (key === 'withClause' || key === 'lockingClause') continue
      if (key === 'RangeVar') table(child, ctes)
      else if (key === 'RangeTableSample') table(child.relation.RangeVar, ctes, child)
      else if (key !== 'RangeFunction' || !tableFunction(child, ctes)) visit(child, ctes)
    }
  }

  // The name by which a check of a whole dataset reads its rows.
  visit(tree.select, new Set(['_sluice_rows']))
  return references.sort((a, b) => a.start - b.start)
}
