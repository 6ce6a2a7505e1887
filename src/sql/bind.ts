import { ident, type Sql, sql, trusted } from './fragment.js'
import { nameInQuery } from './name-in-query.js'
import { expressionPrefix, type ParsedSql } from './parsed-sql.js'
import type { Reference } from './references.js'
import { type Edit, rewrite, type SourceText, slice } from './source-text.js'

/** What stands in for a reference. */
export interface Readable {
  /** A table's name, or a subquery with its alias. */
  readonly from: Sql
  /** Whether `from` is a table's name. */
  readonly isTable: boolean
  /** The columns that `select *` gives. Absent where those are simply all of them. */
  readonly visible?: readonly string[]
  /** Columns that are there only for a query that names them. */
  readonly hidden?: readonly string[]
  readonly where?: Sql
}

export interface BoundSql {
  readonly source: SourceText
  readonly sql: Sql
  /** Hidden columns that a star may have carried into the output. */
  readonly strays: readonly string[]
}

/** Puts in each reference's place what `resolve` gives for it. A reference that it gives nothing for stays. */
export function bind(parsed: ParsedSql, resolve: (reference: Reference) => Readable | undefined): BoundSql {
  const edits: Edit[] = []
  const strays: string[] = []
  for (const reference of parsed.references) {
    const readable = resolve(reference)
    if (!readable) continue
    const { from, isTable, visible, where } = readable
    const naming = nameInQuery(parsed, reference)
    const alias = reference.alias === undefined ? ` as ${ident(naming.alias).text}` : ''
    const folds = (name: string): boolean => parsed.ignoresCase && name !== name.toLowerCase()
    const projects = visible !== undefined && (parsed.readsWholeRows || visible.some(folds))
    edits.push(...naming.edits)
    if (isTable && !projects && !where) {
      edits.push({ ...reference, text: from.text + alias })
      continue
    }
    const named = projects ? (readable.hidden ?? []).filter((name) => parsed.mentions.has(name)) : []
    strays.push(...named)
    const columns = projects
      ? [...visible, ...named].map((name) =>
          folds(name) ? sql`${ident(name)} as ${ident(name.toLowerCase())}` : ident(name),
        )
      : [trusted('*')]
    const { sample } = reference
    if (sample) edits.push({ ...sample, text: '' })
    const tail = `${where ? ` where ${where.text}` : ''})${alias}`
    edits.push({
      ...reference,
      text: [sql`(select ${columns} from ${from}`.text, ...(sample && isTable ? [' ', sample] : []), tail],
    })
  }
  const source = rewrite(
    parsed.source,
    edits.filter((edit, at) => edits.findIndex(({ start }) => start === edit.start) === at),
  )
  return { source, sql: trusted(source.text), strays }
}

/** Like `bind`, for what `parseExpression` gave. The result is in brackets. */
export function bindExpression(parsed: ParsedSql, resolve: (reference: Reference) => Readable | undefined): BoundSql {
  const bound = bind(parsed, resolve)
  const source = slice(bound.source, { start: expressionPrefix.length, end: bound.source.text.length })
  return { source, sql: trusted(source.text), strays: [] }
}
