import { fitName } from '../../fit-name.js'
import { sql, trusted } from '../../fragment.js'
import { cast } from '../types/cast.js'
import { fromJsonb, toJsonb } from '../types/nested.js'
import type { SparkType } from '../types/spark-type.js'
import { fromPostgres, isNested, isNumber, packed, storedType, typeText } from '../types/spark-type.js'
import type { Value } from '../types/value.js'
import { asDays, Refusal, typed } from '../types/value.js'
import { subqueryItem } from './from-item.js'
import type { OutputColumn, Translated, Translator } from './scope.js'
import { reselected, selectList } from './scope.js'

/** What a dataset wants of a column that its query gives. */
export interface Wanted {
  readonly name?: string
  /** A type that the definition declares. */
  readonly declared?: SparkType
  /** A type of PostgreSQL's that the stored column keeps. */
  readonly kept?: string
}

/** The query with its columns as a table holds them, and the type that each has in Spark. */
export function finished(
  translator: Translator,
  query: Translated,
  wanted: (column: OutputColumn, at: number) => Wanted,
): Translated {
  const logical: SparkType[] = []
  const made = reselected(translator, query, (given, at) => {
    const { name = given.name, declared, kept } = wanted(query.columns[at] as OutputColumn, at)
    const value = declared
      ? cast(given, declared.kind === 'array' && isNested(declared.element) ? packed(declared) : declared)
      : given
    const stored = cast(value, storedType(value.type))
    logical.push(stored.type)
    return { ...(kept ? asKept(value, kept) : stored), name }
  })
  const columns = made.columns.map((column, at) => ({
    ...column,
    type: logical[at] as SparkType,
    unaliased: query.columns[at]?.unaliased,
  }))
  const twice = columns.find(({ physical }) => /^_column\d+$/.test(physical))
  if (twice)
    throw new Refusal(
      `the query gives two columns named "${twice.name}"`,
      'Name one of them with AS.',
      'DUPLICATE_NAME',
    )
  // VALUES and a CTE's list of names leave columns with other names than their own.
  if (columns.every(({ name, physical }) => fitName(name) === physical)) return { sql: made.sql, columns }
  const whole = subqueryItem(translator, made)
  return {
    sql: sql`select ${selectList(whole.columns.map(({ name, value }) => ({ ...value, name }))).list}\nfrom ${whole.sql}`,
    columns,
  }
}

function asKept(value: Value, name: string): Value {
  const type = fromPostgres(name)
  if (type.kind === 'variant') return typed(type, toJsonb(value))
  if (type.kind === 'string' && isNested(value.type)) return fromJsonb(toJsonb(value), type)
  return typed(type, sql`${cast(isNumber(type) ? asDays(value) : value, type)}::${trusted(name)}`)
}

/** What has to be recorded of a type, since PostgreSQL's does not tell it. */
export function sparkTypeOf(type: SparkType, postgres: string): string | undefined {
  const text = typeText(type, true)
  return type.kind === 'null' || type.kind === 'other' || text === typeText(fromPostgres(postgres), true)
    ? undefined
    : text
}
