import type { Sql } from '../../fragment.js'
import { sql, trusted } from '../../fragment.js'
import { asText } from '../types/as-text.js'
import { cast } from '../types/cast.js'
import { packed, postgresType } from '../types/spark-type.js'
import type { Value } from '../types/value.js'
import { isNull, typed } from '../types/value.js'
import type { Facts, TypedColumn } from './facts.js'
import { columnsOfQuery, valueOfColumn } from './facts.js'

/** As PostgreSQL's own functions and operators get it. Only those for JSON take a value from within JSON as JSON. */
export function asPostgres(value: Value, takesJson: boolean): Value {
  const { type } = value
  if (type.kind === 'map') return cast(value, packed(type))
  return type.kind === 'variant' && type.inner && !takesJson ? asText(value) : value
}

/** Something of the same type that reads nothing, and that the planner does not compute. */
export function standIn(value: Value): Value {
  if (value.constant !== undefined || isNull(value)) return value
  if (value.type.kind === 'other' && value.type.name === 'record') return typed(value.type, sql`row()`)
  const type = value.actual ? trusted(value.actual) : postgresType(value.type)
  return typed(value.type, sql`(select null::${type})::${type}`)
}

/** What only PostgreSQL has stays as it is written, and the server says what type it gives. */
export function askedOfServer(facts: Facts, real: Sql, probe: Sql): Value {
  const [column] = columnsOfQuery(facts, sql`select ${probe}`)
  return valueOfColumn(real, column as TypedColumn)
}

/** `between` is the text around the values. */
export function asWritten(facts: Facts, between: readonly string[], given: readonly Value[]): Value {
  const values = given.map((value) =>
    asPostgres(
      value,
      between.some((text) => /[-#]>|@>|<@|\?/.test(text)),
    ),
  )
  const build = (args: readonly Value[]): Sql =>
    trusted(between.map((text, at) => text + (args[at]?.text ?? '')).join(''))
  return askedOfServer(facts, build(values), build(values.map(standIn)))
}
