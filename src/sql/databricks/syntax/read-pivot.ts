import { stringValue } from '../../spellings/strings.js'
import { readAlias, readItem } from './read-alias.js'
import type { Reader } from './reader.js'
import type { Expression, Table } from './tree.js'

function oneOrSeveral<T>(reader: Reader, read: () => T): T[] {
  return reader.sees('(') ? reader.bracketed(read) : [read()]
}

function readColumn(reader: Reader): Expression {
  return { kind: 'name', at: reader.offset, parts: reader.dottedName(), args: [] }
}

/** `(sum(n) FOR k IN ('a', 'b' AS other))` */
export function readPivot(reader: Reader, table: Table, at: number): Table {
  reader.expect('(')
  const aggregates = reader.list(() => readItem(reader))
  reader.expect('for')
  const keys = oneOrSeveral(reader, () => readColumn(reader))
  reader.expect('in')
  const values = reader.bracketed(() => readItem(reader))
  reader.expect(')')
  return { kind: 'pivot', table, aggregates, keys, values, at, alias: readAlias(reader) }
}

/** `INCLUDE NULLS (n FOR k IN (a, b AS other))` */
export function readUnpivot(reader: Reader, table: Table, at: number): Table {
  const keepsNulls = reader.take('include', 'nulls') || (reader.take('exclude', 'nulls') && false)
  reader.expect('(')
  const valueNames = oneOrSeveral(reader, () => reader.name().toLowerCase())
  reader.expect('for')
  const labelName = reader.name().toLowerCase()
  reader.expect('in')
  const sets = reader.bracketed(() => {
    const columns = oneOrSeveral(reader, () => readColumn(reader))
    reader.take('as')
    const label = reader.seesName()
      ? reader.name()
      : reader.token()?.kind === 'string'
        ? stringValue(reader.next(), 'spark')
        : undefined
    return { columns, label }
  })
  reader.expect(')')
  return { kind: 'unpivot', table, keepsNulls, valueNames, labelName, sets, at, alias: readAlias(reader) }
}
