import { hasSqlDetails, loadModule, type Node, parseSync, type SelectStmt } from 'libpg-query'
import { messageOf } from '../definition/sluice-error.js'
import { errorAt, offsetOfCodePoint, type SourceText } from './source-text.js'

export type NodeType = Node extends infer N ? (N extends unknown ? keyof N : never) : never
export type NodeOf<T extends NodeType> = Extract<Node, Record<T, unknown>>[T]

export interface SyntaxTree {
  readonly select: SelectStmt
  /** Turns a node's `location`, which counts bytes, into an offset in the text. */
  readonly offset: (location: number | undefined) => number
}

const maxDepth = 1500

/** Call once before parsing: the grammar is WebAssembly. */
export async function loadParser(): Promise<void> {
  await loadModule()
}

/** Parses one select with PostgreSQL's own grammar. */
export function parseSelect(source: SourceText): SyntaxTree {
  let statements: Node[]
  try {
    statements = (parseSync(source.text).stmts ?? []).flatMap(({ stmt }) => stmt ?? [])
  } catch (error) {
    if (!hasSqlDetails(error))
      throw errorAt(source, 0, 'LIMIT_EXCEEDED', `the SQL is too complex to parse: ${messageOf(error)}`)
    const at = offsetOfCodePoint(source.text, error.sqlDetails?.cursorPosition ?? 0)
    throw errorAt(source, at, 'SYNTAX_ERROR', error.message)
  }
  const select = statements.length === 1 ? nodeAs(statements[0], 'SelectStmt') : undefined
  if (!select) throw errorAt(source, source.text.search(/\S|$/), 'INVALID_QUERY', 'a query must be one SELECT')
  if (deeperThan(select, maxDepth)) throw errorAt(source, 0, 'LIMIT_EXCEEDED', 'the SQL is nested too deeply')
  const bytes = Buffer.from(source.text)
  const ascii = bytes.length === source.text.length
  return {
    select,
    offset: (location = 0) => (ascii ? Math.max(0, location) : bytes.toString('utf8', 0, Math.max(0, location)).length),
  }
}

export function nodeAs<T extends NodeType>(node: Node | undefined, type: T): NodeOf<T> | undefined {
  return (node as Partial<Record<T, NodeOf<T>>> | undefined)?.[type]
}

/** The parts of a dotted name, with `*` for a star. */
export function namesOf(nodes: readonly Node[] | undefined): string[] {
  return (nodes ?? []).map((node) => nodeAs(node, 'String')?.sval ?? '*')
}

/** Every node of one type, at any depth, outermost first. `skip` names types whose insides are left out. */
export function findNodes<T extends NodeType>(tree: unknown, type: T, skip: readonly NodeType[] = []): NodeOf<T>[] {
  const found: NodeOf<T>[] = []
  const visit = (value: unknown): void => {
    if (typeof value !== 'object' || value === null) return
    for (const [key, child] of Object.entries(value)) {
      if (key === type) found.push(child)
      if (!skip.includes(key as NodeType)) visit(child)
    }
  }
  visit(tree)
  return found
}

/** The text of a constant, or undefined for any other expression. */
export function constantText(node: Node | undefined): string | undefined {
  const cast = nodeAs(node, 'TypeCast')
  const constant = nodeAs(cast ? cast.arg : node, 'A_Const')
  if (constant?.sval) return constant.sval.sval ?? ''
  if (constant?.ival) return String(constant.ival.ival ?? 0)
  if (constant?.boolval) return String(constant.boolval.boolval ?? false)
  return constant?.fval?.fval
}

function deeperThan(value: unknown, depth: number): boolean {
  if (typeof value !== 'object' || value === null) return false
  return depth === 0 || Object.values(value).some((child) => deeperThan(child, depth - 1))
}
