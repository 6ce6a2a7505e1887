import type { RangeVar, WithClause } from 'libpg-query'
import { ident } from '../fragment.js'
import { analyse } from '../parsed-sql.js'
import { type Edit, rewrite, type Span, slice, sourceText } from '../source-text.js'
import { namesOf, nodeAs } from '../syntax-tree.js'
import { Located } from './located.js'
import { contains, Obstacle } from './shape.js'

const maxLength = 500_000

/** A table's name as `writtenName` has it. */
export function nameOf({ schemaname, relname = '' }: RangeVar): string {
  return [schemaname, relname].flatMap((part) => (part === undefined ? [] : ident(part).text)).join('.')
}

/** The tokens of a table's name. */
function nameRange(list: Located, { catalogname, schemaname, location }: RangeVar): [number, number] {
  const first = list.at(location)
  return [first, first + 2 * [catalogname, schemaname].filter(Boolean).length]
}

/** The tables and views that a query names, each once. */
export function tableNames(text: string): string[] {
  const { references } = analyse(sourceText(text.replace(/;\s*$/, ''), {}), false)
  return [...new Set(references.map(({ node }) => nameOf(node)))]
}

/** Writes each CTE out where it is used, and each view that `viewText` knows. What is left reads only tables. */
export function flatten(text: string, viewText: (name: string) => string | undefined): string {
  const list = new Located(sourceText(text, {}))
  const edits: Edit[] = []
  const written = (span: Span): string => {
    const inside = edits.filter((edit) => contains(span, edit))
    const outermost = inside.filter((edit) => !inside.some((other) => other !== edit && contains(other, edit)))
    const moved = outermost.map((edit) => ({ ...edit, start: edit.start - span.start, end: edit.end - span.start }))
    const result = rewrite(sourceText(slice(list.source, span).text, {}), moved).text
    if (result.length > maxLength) throw new Obstacle('it is too long once its CTEs and views are written out')
    return result
  }

  function withCtes(clause: WithClause | undefined, outer: ReadonlyMap<string, string>): ReadonlyMap<string, string> {
    if (!clause) return outer
    if (clause.recursive) throw new Obstacle('it has WITH RECURSIVE')
    const scope = new Map(outer)
    let last = 0
    for (const { ctename = '', ctequery, aliascolnames, location } of (clause.ctes ?? []).flatMap(
      (node) => nodeAs(node, 'CommonTableExpr') ?? [],
    )) {
      visit(ctequery, scope)
      const brackets = list.bracketsFrom(list.find(list.at(location) + 1, (at) => list.is(at, 'as')))
      const body = written(list.span(brackets))
      const names = namesOf(aliascolnames).map((name) => ident(name).text)
      scope.set(ctename, aliascolnames ? `(select * from ${body} as renamed (${names.join(', ')}))` : body)
      last = brackets[1]
    }
    edits.push({ ...list.span([list.at(clause.location), last]), text: '' })
    return scope
  }

  function table(node: RangeVar, ctes: ReadonlyMap<string, string>): void {
    const { schemaname, relname = '', alias } = node
    const cte = schemaname === undefined ? ctes.get(relname) : undefined
    const view = cte ? undefined : viewText(nameOf(node))
    const body = cte ?? (view && `(${flatten(view.replace(/;\s*$/, ''), viewText)}\n)`)
    if (!body) return
    const [first, last] = nameRange(list, node)
    const span = list.span([list.is(first - 1, 'only') ? first - 1 : first, last])
    edits.push({ ...span, text: alias ? body : `${body} as ${ident(relname).text}` })
  }

  function visit(value: unknown, outer: ReadonlyMap<string, string>): void {
    if (typeof value !== 'object' || value === null) return
    const ctes = withCtes((value as { withClause?: WithClause }).withClause, outer)
    for (const [key, child] of Object.entries(value)) {
      if (key === 'RangeVar') table(child, ctes)
      else if (key !== 'withClause' && key !== 'lockingClause') visit(child, ctes)
    }
  }

  visit(list.tree.select, new Map())
  return written({ start: 0, end: text.length })
}
