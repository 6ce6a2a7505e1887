import { sql } from '../../fragment.js'
import { cast } from '../types/cast.js'
import { decimalOf, sameType, types, typeText } from '../types/spark-type.js'
import type { Value } from '../types/value.js'
import { exact, intConstant, nullValue, stringConstant, typed } from '../types/value.js'
import { caseOf, compared } from './comparison.js'
import type { BuiltIns, Call } from './form.js'

/** `decode(x, a, 'A', b, 'B', 'other')`, in which NULL matches NULL. */
function decoded({ bytewise }: Call, subject: Value, ...rest: Value[]): Value {
  const parts = rest.length % 2 === 0 ? [...rest, nullValue] : rest
  return caseOf(
    parts.map((part, at) => (at % 2 === 0 && at < parts.length - 1 ? compared('<=>', subject, part, bytewise) : part)),
  )
}

function nullIf({ bytewise }: Call, value: Value, other: Value): Value {
  if (sameType(value.type, other.type) && value.type.kind !== 'map')
    return typed(value.type, sql`nullif(${exact(value)}, ${other})`)
  return caseOf([compared('=', value, other, bytewise), nullValue, value])
}

const casts = [
  'bigint',
  'binary',
  'boolean',
  'date',
  'double',
  'float',
  'int',
  'smallint',
  'string',
  'timestamp',
  'tinyint',
] as const

export const conditionFunctions: BuiltIns = {
  'assert_true(boolean, string = null): null':
    "case when $1 then null else sluice._raise(coalesce($2, 'the condition of assert_true is not true')) end",
  'raise_error(string): null': 'sluice._raise($1)',
  'coalesce(T, T...): T': 'coalesce($*)',
  'nvl|ifnull(T, T): T': 'coalesce($*)',
  'nvl2(any, T, T): T': 'case when $1 is not null then $2 else $3 end',
  'decode(any, any, any, any...)': decoded,
  'equal_null(any, any)': ({ bytewise }, a, b) => compared('<=>', a, b, bytewise),
  'if|iff(any, any, any)': (_, ...parts) => caseOf(parts),
  'isnull(any): boolean': '($1 is null)',
  'isnotnull(any): boolean': '($1 is not null)',
  'nullif(any, any)': nullIf,
  'nullifzero(number): $1': 'nullif($1, 0)',
  'zeroifnull(any)': ({ use }, value) => use('coalesce', value, intConstant(0)),
  'typeof(any)': (_, { type }) => stringConstant(typeText(type)),
  ...Object.fromEntries(casts.map((name) => [`${name}(any)`, (_: Call, value: Value) => cast(value, types[name])])),
  'decimal(any)': (_, value) => cast(value, decimalOf(10, 0)),
  'current_user|user(): string': 'current_user::text',
  'session_user(): string': 'session_user::text',
  'current_catalog(): string': 'current_database()::text',
  'current_database(): string': 'current_database()::text',
  'current_schema(): string': 'current_schema()::text',
}
