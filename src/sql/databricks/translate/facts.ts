import { SluiceError } from '../../../definition/sluice-error.js'
import type { Sql } from '../../fragment.js'
import { ident, qualified, sql, trusted } from '../../fragment.js'
import { parseSchema } from '../syntax/parse.js'
import { cast } from '../types/cast.js'
import { fromJsonb } from '../types/nested.js'
import type { SparkType } from '../types/spark-type.js'
import { fromPostgres, isMoment, isNested, isNumber, packed } from '../types/spark-type.js'
import type { Value } from '../types/value.js'
import { Refusal, typed } from '../types/value.js'
import { unmarked } from './marks.js'

/** A column as the server describes it, and its type in Spark where PostgreSQL's does not tell that. */
export interface TypedColumn {
  readonly name: string
  readonly type: string
  readonly spark?: string
  /** The type that it would have, where it keeps an earlier one. */
  readonly held?: string
}

/** What a reference of the query stands for. The translation reads it from a table named `placeholder`. */
export interface Input {
  readonly placeholder: string
  readonly columns: readonly TypedColumn[]
  /** The columns that a star leaves out. */
  readonly hidden: readonly string[]
}

export interface ServerFunction {
  readonly isAggregate: boolean
  /** Whether PostgreSQL itself has one of this name. */
  readonly isOwn: boolean
}

/** All that the translation knows of the database. */
export interface Facts {
  /** By where each reference starts in the user's own text. */
  readonly inputs: ReadonlyMap<number, Input>
  /** Those of the functions that the SQL calls which the server has, by `calledName`. */
  readonly functions: ReadonlyMap<string, ServerFunction>
  /** Whether the database's collation orders text by its bytes. */
  readonly bytewise: boolean
  /** For each `Question`, the columns that its query gives, or why the server refuses it. */
  readonly answers: ReadonlyMap<string, readonly TypedColumn[] | SluiceError>
}

/** Thrown where only the server knows a type. The translation starts again once the answer is among the facts. */
export class Question extends Error {
  constructor(readonly query: Sql) {
    super('the server has not been asked')
  }
}

export function calledName({ schema, name }: { readonly schema?: string; readonly name: string }): string {
  return (schema === undefined ? ident(name) : qualified({ schema, name })).text
}

export function columnsOfQuery(facts: Facts, query: Sql): readonly TypedColumn[] {
  const answer = facts.answers.get(unmarked(query))
  if (!answer) throw new Question(trusted(unmarked(query)))
  if (answer instanceof SluiceError)
    throw new Refusal(answer.reason, answer.hint, answer.code === 'DATABASE_ERROR' ? 'INVALID_QUERY' : answer.code)
  return answer
}

/** A column's value, as Spark would have it. */
export function valueOfColumn(piece: Sql, { type: actual, spark, held }: TypedColumn): Value {
  const type = fromPostgres(actual)
  const odd = /^(character|bpchar|name$)/.test(actual) || (type.kind === 'array' && actual.includes('('))
  const stored = { ...typed(type, piece), actual: odd ? actual : undefined }
  const wanted = spark === undefined ? undefined : recorded(spark)
  if (!wanted) return stored
  if (type.kind === 'variant')
    return isNested(wanted) ? typed(packed(wanted), piece) : held ? fromJsonb(piece, wanted) : stored
  if (!held) return type.kind === wanted.kind || wanted.kind === 'tinyint' ? typed(wanted, piece) : stored
  if (isNested(wanted) && type.kind === 'string') return typed(packed(wanted), sql`${piece}::jsonb`)
  return type.kind === 'string' || (isMoment(type) && isMoment(wanted)) || (isNumber(type) && isNumber(wanted))
    ? cast(stored, wanted)
    : stored
}

/** A record that cannot be read says nothing. */
export function recorded(text: string): SparkType | undefined {
  try {
    return parseSchema(text)
  } catch {
    return undefined
  }
}
