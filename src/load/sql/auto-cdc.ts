import { isSqlSlice, type SqlSlice } from '../../definition/sql-slice.js'
import type { Cursor } from './cursor.js'
import type { Draft } from './table-body.js'

const clauses = [
  'ignore null updates',
  'apply as delete when',
  'apply as truncate when',
  'sequence by',
  'columns',
  'stored as scd type',
  'track history on',
] as const

/** What follows the target in AUTO CDC INTO and APPLY CHANGES INTO. */
export function readAutoCdc(cursor: Cursor): { query: SqlSlice; options: Draft } {
  cursor.expect('from')
  const source = cursor.sqlUntil('a source', 'keys (')
  cursor.expect('keys')
  const options: Draft = { keys: cursor.names() }
  const seen = new Set<string>()
  while (!cursor.done) {
    cursor.refuse('where')
    if (clauses.some((clause) => seen.has(clause) && cursor.sees(clause)))
      throw cursor.error('SYNTAX_ERROR', 'this clause stands twice')
    const clause = cursor.expect(...clauses)
    seen.add(clause)
    if (clause === 'ignore null updates') options.ignoreNullUpdates = true
    if (clause === 'apply as delete when') options.deleteWhen = cursor.sqlUntil('a condition', ...clauses)
    if (clause === 'apply as truncate when') options.truncateWhen = cursor.sqlUntil('a condition', ...clauses)
    if (clause === 'sequence by') options.sequenceBy = cursor.accept('struct') ? cursor.names() : columnList(cursor)
    if (clause === 'stored as scd type') options.scd = cursor.number()
    if (clause === 'track history on') options.trackHistory = selection(cursor)
    if (clause === 'columns') {
      if (!cursor.sees('*'))
        throw cursor.error(
          'UNSUPPORTED',
          'a list after COLUMNS is not supported',
          'Write COLUMNS * EXCEPT (…), or select the columns in a view.',
        )
      options.except = (selection(cursor) as { except: string[] } | undefined)?.except
    }
  }
  if (!options.sequenceBy) throw cursor.expected('SEQUENCE BY')
  return { query: { ...source, prefix: 'select * from ' }, options }
}

/** Equal for two flows that apply their events in the same way. */
export function signatureOf(options: Draft): string {
  const entries = Object.entries(options).sort(([a], [b]) => a.localeCompare(b))
  return JSON.stringify(entries, (_, value) =>
    isSqlSlice(value) ? value.content.slice(value.start, value.end) : value,
  )
}

function selection(cursor: Cursor): string[] | { except: string[] } | undefined {
  if (!cursor.accept('*')) return columnList(cursor)
  return cursor.accept('except') ? { except: columnList(cursor) } : undefined
}

function columnList(cursor: Cursor): string[] {
  if (cursor.sees('(')) return cursor.names()
  const names = [cursor.plainName()]
  while (cursor.accept(',')) names.push(cursor.plainName())
  return names
}
