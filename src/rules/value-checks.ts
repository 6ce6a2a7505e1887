import type { LibraryCheck } from '../definition/rule.js'
import { join, literal, type Sql, sql, trusted } from '../sql/fragment.js'
import { valueLiteral } from '../sql/value-literal.js'
import { libraryCheck, need } from './library-check.js'

type Value = string | number | bigint | boolean | Date

/** NULL passes, so that a missing value is counted once, by `notNull`. */
function unlessNull(
  name: string,
  column: string,
  args: readonly unknown[],
  condition: (value: Sql) => Sql,
): LibraryCheck {
  return libraryCheck(name, [column, ...args], (context) => ({
    condition: sql`${context.column(column)} is null or ${condition(context.column(column))}`,
  }))
}

export function within(value: Sql, low: Value | null | undefined, high: Value | null | undefined): Sql {
  const bounds = [low ?? [], high ?? []].flat()
  need(bounds.length > 0, 'it needs a lower or an upper bound')
  need(
    typeof low === 'string' || bounds.length < 2 || Number(low) <= Number(high),
    'the lower bound is above the upper',
  )
  const conditions = [
    [low, sql`>=`],
    [high, sql`<=`],
  ] as const
  return join(
    conditions.flatMap(([bound, operator]) =>
      bound === null || bound === undefined ? [] : sql`${value} ${operator} ${valueLiteral(bound)}`,
    ),
    ' and ',
  )
}

export function notNull(column: string): LibraryCheck {
  return libraryCheck('notNull', [column], (context) => ({ condition: sql`${context.column(column)} is not null` }))
}

/** Neither NULL, nor empty, nor only white space. */
export function notBlank(column: string): LibraryCheck {
  return libraryCheck('notBlank', [column], (context) => ({
    condition: sql`${context.column(column)}::text ~ ${literal('[^\\s\u00a0]')}`,
  }))
}

/** Both bounds are included. Null leaves a side open. */
export function between(column: string, low: Value | null, high: Value | null): LibraryCheck {
  return unlessNull('between', column, [low, high], (value) => within(value, low, high))
}

export function oneOf(column: string, values: readonly Value[]): LibraryCheck {
  return unlessNull('oneOf', column, [values], (value) => {
    need(Array.isArray(values) && values.length > 0, 'it takes a list of one or more values')
    return sql`${value} in (${values.map(valueLiteral)})`
  })
}

/** The pattern may match anywhere; anchor it with ^ and $. Text is PostgreSQL's syntax. */
export function matches(column: string, pattern: string | RegExp): LibraryCheck {
  return unlessNull('matches', column, [pattern], (value) => {
    if (typeof pattern === 'string') return sql`${value}::text ~ ${literal(pattern)}`
    need(
      pattern instanceof RegExp && !/[^igsu]/.test(pattern.flags),
      'it takes text, or a regular expression without the flags m and y',
    )
    const source = pattern.source.replace(/\\./g, (piece) => ({ '\\b': '\\y', '\\B': '\\Y' })[piece] ?? piece)
    return sql`${value}::text ${pattern.ignoreCase ? sql`~*` : sql`~`} ${literal(source)}`
  })
}

/** In characters: exactly so many, or within bounds. */
export function length(column: string, size: number | { readonly min?: number; readonly max?: number }): LibraryCheck {
  const { min, max } = typeof size === 'number' ? { min: size, max: size } : { ...size }
  return unlessNull('length', column, [size], (value) => within(sql`char_length(${value}::text)`, min, max))
}

/** Trailing zeros do not count. */
export function maxDecimals(column: string, places: number): LibraryCheck {
  return unlessNull('maxDecimals', column, [places], (value) => {
    need(Number.isInteger(places) && places >= 0, 'it takes a whole number of places')
    return sql`min_scale(${value}::text::numeric) <= ${places}`
  })
}

/** The form `name@host.tld`. It says nothing of whether the address exists. */
export function email(column: string): LibraryCheck {
  const [atom, label] = [String.raw`[^\s@".,;:<>()\[\]\\]+`, String.raw`[^\s@".,;:<>()\[\]\\_/]`]
  return unlessNull(
    'email',
    column,
    [],
    (value) => sql`${value}::text ~ ${literal(`^${atom}(\\.${atom})*@(${label}+\\.)+${label}{2,}$`)}`,
  )
}

export function uuid(column: string): LibraryCheck {
  return unlessNull('uuid', column, [], (value) => sql`${value}::text ~* '^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$'`)
}

/** Whether `try_cast` to the type gives a value. Dates must be in ISO form. */
export function castable(column: string, type: string): LibraryCheck {
  return unlessNull('castable', column, [type], (value) => {
    need(typeof type === 'string' && /^[\w. ]+(\([\d, ]+\))?[\w ]*(\[\])?$/.test(type), 'it takes the name of a type')
    return sql`try_cast(${value} as ${trusted(type)}) is not null`
  })
}

/** `tolerance` is an interval, such as '5 minutes', for clocks that run ahead. */
export function notInFuture(column: string, tolerance?: string): LibraryCheck {
  // Not now(): a row may have been written after the transaction began and before its snapshot.
  return unlessNull(
    'notInFuture',
    column,
    [tolerance],
    (value) => sql`${value} <= statement_timestamp() + ${literal(tolerance ?? '0')}::interval`,
  )
}
