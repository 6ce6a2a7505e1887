import { errorAt } from '../../source-text.js'
import { readItem } from './read-alias.js'
import { readFrom, readValues } from './read-table.js'
import { readSortKeys, readWindow } from './read-window.js'
import type { Reader } from './reader.js'
import type { Cte, Expression, Grouping, Query, Select, Table, Window } from './tree.js'
import { selectFrom } from './tree.js'

export function readQuery(reader: Reader): Query {
  const at = reader.offset
  const recursive = reader.sees('with', 'recursive')
  const ctes = reader.take('with', 'recursive') || reader.take('with') ? reader.list(() => readCte(reader)) : undefined
  const body = readCombination(reader, 'union|except|minus', () =>
    readCombination(reader, 'intersect', () => readTerm(reader)),
  )
  const orderBy = reader.take('order', 'by') ? readSortKeys(reader) : undefined
  // These place rows among Spark's partitions.
  if (reader.take('cluster|distribute', 'by')) reader.list(() => reader.expression())
  const sortBy = reader.take('sort', 'by') ? readSortKeys(reader) : undefined
  const windows = readWindows(reader)
  const named = body.kind === 'select' ? { ...body, windows: new Map([...body.windows, ...windows]) } : body
  return { kind: 'query', at, ctes, recursive, body: named, orderBy: orderBy ?? sortBy, ...readLimits(reader) }
}

function readLimits(reader: Reader): Pick<Query, 'limit' | 'offset' | 'withTies'> {
  if (reader.take('limit'))
    return { limit: reader.take('all') ? undefined : reader.expression(), ...readLimits(reader) }
  if (reader.take('offset')) {
    const offset = reader.expression()
    reader.take('row|rows')
    return { offset, ...readLimits(reader) }
  }
  if (!reader.take('fetch', 'first|next')) return {}
  const limit: Expression = reader.sees('row|rows')
    ? { kind: 'number', digits: '1', at: reader.offset, args: [] }
    : reader.expression()
  reader.expect('row|rows')
  const withTies = reader.take('with', 'ties')
  if (!withTies) reader.expect('only')
  return { limit, withTies, ...readLimits(reader) }
}

function readCte(reader: Reader): Cte {
  const name = reader.name().toLowerCase()
  const columns = reader.sees('(') && !reader.seesQuery(1) ? reader.bracketed(() => reader.name().toLowerCase()) : []
  reader.take('as')
  const materialized = reader.take('materialized')
    ? 'materialized '
    : reader.take('not', 'materialized')
      ? 'not materialized '
      : ''
  return { name, columns, materialized, query: reader.inBrackets(() => reader.query()) }
}

function readCombination(reader: Reader, words: string, read: () => Query['body']): Query['body'] {
  const asQuery = (body: Query['body']): Query => (body.kind === 'query' ? body : { kind: 'query', at: body.at, body })
  let body = read()
  while (reader.sees(words)) {
    const { key, start: at } = reader.next()
    const all = reader.take('all') || (reader.take('distinct') && false)
    if (reader.sees('by', 'name')) reader.refuse('UNION BY NAME', 'Name the columns in the same order.')
    const operator = `${key.replace('minus', 'except')}${all ? ' all' : ''}`
    body = { kind: 'combination', operator, at, left: asQuery(body), right: asQuery(read()) }
  }
  return body
}

function readTerm(reader: Reader): Query['body'] {
  if (reader.sees('(')) return reader.inBrackets(() => reader.query())
  if (reader.sees('values')) return readValues(reader)
  if (reader.take('from')) {
    const from = readFrom(reader)
    return reader.sees('select') ? readSelect(reader, from) : selectFrom(from)
  }
  if (!reader.sees('select')) throw errorAt(reader.source, reader.offset, 'INVALID_QUERY', 'a query must be one SELECT')
  return readSelect(reader)
}

function readSelect(reader: Reader, given?: Table): Select {
  const at = reader.next().start
  const clause = (word: string): Expression | undefined => (reader.take(word) ? reader.expression() : undefined)
  const distinct = reader.take('distinct', 'on')
    ? reader.bracketed(() => reader.expression())
    : reader.take('distinct')
      ? []
      : undefined
  if (!distinct) reader.take('all')
  const items = reader.sees('from') ? [] : reader.list(() => readItem(reader))
  if (reader.sees('into')) throw errorAt(reader.source, reader.offset, 'INVALID_QUERY', 'a query cannot have INTO')
  const from =
    given ??
    (reader.take('from') ? readFrom(reader) : reader.sees('lateral', 'view') ? readFrom(reader, oneRow(at)) : undefined)
  const where = clause('where')
  const groupBy = reader.take('group', 'by') ? readGroupBy(reader) : undefined
  const having = clause('having')
  const windows = readWindows(reader)
  return {
    kind: 'select',
    at,
    distinct,
    items,
    from,
    where,
    groupBy,
    having,
    qualify: clause('qualify'),
    windows: new Map([...windows, ...readWindows(reader)]),
  }
}

function oneRow(at: number): Table {
  const body: Select = { kind: 'select', at, items: [], windows: new Map() }
  return { kind: 'query', query: { kind: 'query', at, body }, lateral: false, at, alias: { columns: [] } }
}

function readWindows(reader: Reader): [string, Window][] {
  if (!reader.take('window')) return []
  return reader.list(() => {
    const name = reader.name().toLowerCase()
    reader.expect('as')
    return [name, readWindow(reader)]
  })
}

function readGroupBy(reader: Reader): Select['groupBy'] {
  if (reader.take('all')) return 'all'
  const read = (inSet: boolean): Grouping => {
    const form = reader.take('grouping', 'sets')
      ? 'grouping sets '
      : reader.sees('rollup|cube', '(')
        ? `${reader.next().key} `
        : ''
    const bare = reader.sees('(') && !reader.seesQuery(1) && /^[,)]$/.test(reader.key(reader.pastBrackets()))
    return form || reader.sees('(', ')') || (inSet && bare)
      ? { kind: 'set', form, of: reader.bracketed(() => read(true)) }
      : reader.expression()
  }
  const keys = reader.list(() => read(false))
  if (reader.sees('grouping', 'sets')) return [read(false)]
  return reader.sees('with', 'rollup|cube') && reader.take('with')
    ? [{ kind: 'set', form: `${reader.next().key} `, of: keys }]
    : keys
}
