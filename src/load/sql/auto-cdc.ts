import { type ComputedColumn, isSqlSlice, type SqlSlice, textOfSlice } from '../../definition/sql-slice.js'
import { digest } from '../../sql/fit-name.js'
import { nameOf } from '../../sql/tokenize.js'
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
  const source = cursor.until('a source', 'keys (')
  cursor.expect('keys')
  const keys = cursor.names()
  const options: Draft = { keys }
  let sequence: (string | ComputedColumn)[] = []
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
    if (clause === 'sequence by') sequence = readSequence(cursor, keys, source)
    if (clause === 'stored as scd type') options.scd = cursor.number()
    if (clause === 'track history on') options.trackHistory = selection(cursor)
    if (clause === 'columns') {
      const chosen = selection(cursor)
      Object.assign(options, Array.isArray(chosen) ? { only: chosen } : { except: chosen?.except })
    }
  }
  if (sequence.length === 0) throw cursor.expected('SEQUENCE BY')
  options.sequenceBy = sequence.map((each) => (typeof each === 'string' ? each : each.name))
  const computed = sequence.filter((each) => typeof each !== 'string')
  const query = { ...source.sqlUntil('a source'), prefix: 'select * from ' }
  if (computed.length === 0) return { query, options }
  options.except = [...((options.except as string[] | undefined) ?? []), ...computed.map(({ name }) => name)]
  return { query: { ...query, computed }, options }
}

function readSequence(cursor: Cursor, keys: readonly string[], source: Cursor): (string | ComputedColumn)[] {
  const all = cursor.until('a column or an expression', ...clauses)
  const ahead = all.copy()
  ahead.accept('struct')
  const inside = ahead.sees('(') ? ahead.bracketed() : undefined
  const list = inside && ahead.done ? inside : all
  const items: (string | ComputedColumn)[] = []
  list.each(() => {
    const item = list.until('a column or an expression', ',', 'as')
    if (list.accept('as')) list.plainName()
    const column = columnIn(item.copy(), source)
    // The events of a truncate are told by their empty key, so a key serves as the sequence by way of a copy.
    if (column !== undefined && !keys.includes(column)) return items.push(column)
    // Another expression gives another name, and so is refused as a change of the sequence.
    const name = `__sequence_${digest(item.rest().map(({ key, text }) => key || text)).slice(0, 6)}`
    return items.push({ name, expression: item.sqlUntil('an expression') })
  })
  return items
}

/** `e.seq` is a column where the source is called `e`, and else a field. */
function columnIn(item: Cursor, source: Cursor): string | undefined {
  const tokens = item.rest()
  const isName = tokens.every((token) => nameOf(token) !== undefined || ['.', '$', '{', '}'].includes(token.key))
  if (!isName || /^current_(date|timestamp)$/.test(tokens[0]?.key ?? '')) return undefined
  const [name, qualifier] = item.name().reverse()
  const named = source.rest().some((token) => nameOf(token)?.toLowerCase() === qualifier?.toLowerCase())
  return item.done && (qualifier === undefined || named) ? name : undefined
}

/** Equal for two flows that apply their events in the same way. */
export function signatureOf(options: Draft): string {
  const entries = Object.entries(options).sort(([a], [b]) => a.localeCompare(b))
  return JSON.stringify(entries, (_, value) => (isSqlSlice(value) ? textOfSlice(value) : value))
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
