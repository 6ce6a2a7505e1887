import type { Column } from '../../postgres/catalog/describe.js'
import { ident, type Sql, sql, trusted } from '../../sql/fragment.js'
import { Obstacle } from '../../sql/shape/shape.js'
import { collatedType } from '../shape/create-table.js'

export interface InputColumn extends Column {
  /** Whether an index starts with it. */
  readonly indexed?: boolean
  /** About how many different values it has, where that is known. */
  readonly distinct?: number
  /** How a change log keeps it. Absent where one cannot. */
  readonly logged?: 'as_is' | 'as_text'
}

/** A table that a query reads, as the plan of an incremental refresh sees it. */
export interface InputTable {
  /** With its schema. */
  readonly name: string
  readonly columns: readonly InputColumn[]
  /** An estimate. */
  readonly rows: number
  /** In a rehearsal: it is not there yet, or not with these columns. */
  readonly planned?: boolean
  /** Absent where it has not changed. */
  readonly changes?: Changes
}

/** The rows that a table has lost and gained: those of `log` that meet `unread`. */
export interface Changes {
  readonly log: Sql
  readonly unread: Sql
  readonly columns: readonly string[]
}

/** 1 for a row that came, and -1 for one that went. */
export const signColumn = sql`_sluice_sign`

export function blank(column: Column): Sql {
  return sql`null::${collatedType(column)} as ${ident(column.name)}`
}

/** A column of a change log, with the type that it has in its table. */
export function loggedValue({ name, changes, columns }: InputTable, column: string): Sql {
  const found = columns.find((each) => each.name === column)
  if (!found?.logged || !changes?.columns.includes(column))
    throw new Obstacle(`the changes of the column "${column}" of ${name} are not logged`)
  const value = found.logged === 'as_text' ? sql`${ident(column)}::${trusted(found.type)}` : ident(column)
  return sql`${value}${found.collation ? sql` collate ${trusted(found.collation)}` : sql``} as ${ident(column)}`
}

/** Whether two values of this type that are equal are also spelled alike. 1.0 and 1.00 are not. */
export function isExact({ type, isEnum, collation }: Column, looseCollations: ReadonlySet<string>): boolean {
  if (type.endsWith('[]') || looseCollations.has(collation ?? '')) return false
  return (
    isEnum === true ||
    /^(smallint|integer|bigint|text|uuid|date|boolean|bytea|numeric\(.*|character varying.*|character\(.*|timestamp.*|time.* without time zone)$/.test(
      type,
    )
  )
}

/** Whether rows can be sorted, hashed and grouped by it. */
export function canBeKey(column: Column): boolean {
  const inexact = /^(numeric|real|double precision|interval|inet|cidr|macaddr|jsonb|bpchar|"char"|name|oid)$/
  return (
    inexact.test(column.type) ||
    /(^|\.)citext$/.test(column.type) ||
    isExact({ ...column, collation: undefined }, new Set())
  )
}

/** Whether each value is short enough for a b-tree, which refuses one of more than 2.7 kB. */
export function isShort({ type, equals }: Column): boolean {
  const length = /^character(?: varying)?\((\d+)\)$/.exec(type)?.[1]
  return length ? Number(length) <= 500 : !equals && !/^(text|bytea|jsonb|bpchar|character varying)$/.test(type)
}
