import type { ErrorCode } from '../../../definition/error-codes.js'
import type { Sql } from '../../fragment.js'
import { literal, sql, trusted } from '../../fragment.js'
import type { SparkType } from './spark-type.js'
import { postgresType, types } from './spark-type.js'

/** A translated expression. Its SQL can stand beside any operator without brackets. */
export interface Value extends Sql {
  readonly type: SparkType
  /** Of a string, a number or a truth value that is written out. A string's SQL has no type yet. */
  readonly constant?: string
  /** PostgreSQL's type, where that is not the one that `type` stands for: `varchar` for a string. */
  readonly actual?: string
  /** What it is called where it has no alias. */
  readonly name?: string
  /** Of a path into text: the JSON that it found, for what needs an array. */
  readonly json?: Value
  /** Of a lambda. */
  readonly apply?: Lambda
}

export type Lambda = (...args: Value[]) => Value

/** Why something cannot be translated. The expression that is being translated gives it its place. */
export class Refusal extends Error {
  constructor(
    message: string,
    readonly hint?: string,
    readonly code: ErrorCode = 'UNSUPPORTED',
  ) {
    super(message)
  }
}

export function mismatch(message: string, hint?: string): Refusal {
  return new Refusal(message, hint, 'INVALID_QUERY')
}

export function typed(type: SparkType, piece: Sql): Value {
  return { ...trusted(piece.text), type }
}

export const nullValue = typed(types.null, sql`null`)

export function isNull({ text }: Sql): boolean {
  return /^null(::|$)/.test(text)
}

export function stringConstant(text: string): Value {
  return { ...typed(types.string, literal(text)), constant: text }
}

export function intConstant(number: number): Value {
  return { ...typed(types.int, number < 0 ? sql`(${number})` : sql`${number}`), constant: String(number) }
}

/** With just the PostgreSQL type that its own stands for, as a function that takes any type needs it. */
export function exact(value: Value): Value {
  const open =
    value.actual || value.type.kind === 'null' || (value.constant !== undefined && value.type.kind === 'string')
  return open ? typed(value.type, sql`${value}::${postgresType(value.type)}`) : value
}

export function constantOf({ constant }: Value, what: string): string {
  if (constant === undefined) throw new Refusal(`${what} must be a constant`)
  return constant
}

/** NULL where `value` is, and else `result`. */
export function unlessNull(value: Sql, result: Sql): Sql {
  return sql`case when ${value} is not null then ${result} end`
}

export function joined(pieces: readonly Sql[], separator: string): Sql {
  return trusted(pieces.map((piece) => piece.text).join(separator))
}

/** The difference of two dates is an interval in Spark and a number in PostgreSQL. Where Spark could not use it, it is that number. */
export function asDays(value: Value): Value {
  const { type } = value
  if (type.kind !== 'interval' || !type.ofDates) return value
  return type.to === 'day'
    ? typed(types.int, sql`extract(day from ${value})::integer`)
    : typed(types.decimal, sql`trim_scale(extract(epoch from ${value}) / 86400)`)
}
