import { fitName } from '../../fit-name.js'
import type { Sql } from '../../fragment.js'
import { ident, join, sql } from '../../fragment.js'
import type { SourceText } from '../../source-text.js'
import { errorAt } from '../../source-text.js'
import { asCondition } from '../built-ins/comparison.js'
import type { Expression, Query, Window } from '../syntax/tree.js'
import type { Value } from '../types/value.js'
import { exact, Refusal, typed } from '../types/value.js'
import type { Facts } from './facts.js'
import { unmarked } from './marks.js'

/** A value that an expression can name. */
export interface Named {
  readonly name: string
  readonly value: Value
  /** Its table's alias, or its name with as much of its schema as is known. */
  readonly table?: readonly string[]
  /** A star leaves it out; and one that USING has merged needs its table's name. */
  readonly hidden?: 'from star' | 'unless qualified'
}

export interface OutputColumn extends Pick<Value, 'type' | 'actual' | 'constant'> {
  readonly name: string
  /** Its name in the translated query, where no two are the same. */
  readonly physical: string
  readonly unaliased?: boolean
}

/** A translated query. */
export interface Translated {
  readonly sql: Sql
  readonly columns: readonly OutputColumn[]
}

/** What lasts for the whole of one translation. */
export interface Translator {
  readonly source: SourceText
  readonly facts: Facts
  readonly value: (expression: Expression, scope: Scope) => Value
  readonly query: (query: Query, scope: Scope) => Translated
  /** A table's alias that nothing else in the query has. */
  readonly alias: (wanted: string) => Sql
}

/** What the names in an expression mean. They are looked for in this order. */
export interface Scope {
  readonly translator: Translator
  /** In HAVING and ORDER BY, the select's own aliases. */
  readonly preferred?: readonly Named[]
  readonly columns: readonly Named[]
  readonly aliases?: readonly Named[]
  readonly outer?: Scope
  readonly ctes: ReadonlyMap<string, readonly OutputColumn[]>
  readonly windows?: ReadonlyMap<string, Window>
  /** Applied to a column that is found here. */
  readonly through?: (value: Value) => Value
  /** May translate an expression in its own way. */
  readonly intercept?: (expression: Expression, scope: Scope) => Value | undefined
  /** Set in the condition of a full join, which PostgreSQL can only hash or merge. */
  readonly inFullJoin?: boolean
  /** In a pivot, the rows that an aggregate takes. */
  readonly only?: Sql
}

export function innerScope(outer: Scope, columns: readonly Named[]): Scope {
  return { translator: outer.translator, ctes: outer.ctes, columns, outer }
}

export function valueIn(scope: Scope, expression: Expression): Value {
  return scope.translator.value(expression, scope)
}

/** Gives a refusal its place in the user's text. */
export function placing<T>({ translator }: Scope, at: number, work: () => T): T {
  try {
    return work()
  } catch (error) {
    throw error instanceof Refusal ? errorAt(translator.source, at, error.code, error.message, error.hint) : error
  }
}

export function conditionIn(scope: Scope, expression: Expression): Value {
  return placing(scope, expression.at, () => asCondition(valueIn(scope, expression)))
}

/** The columns of a query that stands under an alias. */
export function namedColumns(columns: readonly OutputColumn[], alias: Sql): Named[] {
  return columns.map(({ name, physical, type, actual }) => ({
    name,
    value: { ...typed(type, sql`${alias}.${ident(physical)}`), actual },
  }))
}

/** A select list for values that have their names. */
export function selectList(values: readonly (Value & { readonly unaliased?: boolean })[]): {
  list: Sql
  columns: OutputColumn[]
} {
  const taken = new Set<string>()
  const columns = values.map(({ name: written = '?column?', type, actual, constant, unaliased }, at) => {
    const name = written.toLowerCase()
    const physical = taken.has(fitName(name)) ? `_column${at + 1}` : fitName(name)
    taken.add(physical)
    return { name, physical, type, actual, constant, unaliased }
  })
  const items = values.map((value, at) => {
    const name = ident(columns[at]?.physical ?? '')
    const plain = /^("[^"]*"|\w+)\.(.*)$/.exec(unmarked(value))?.[2] === name.text
    return plain ? value : sql`${value.actual ? value : exact(value)} as ${name}`
  })
  return { list: join(items, items.length > 3 ? ',\n  ' : ', '), columns }
}

/** The same rows with other values. Where `change` changes nothing, the query stays as it is. */
export function reselected(
  { alias }: Translator,
  query: Translated,
  change: (value: Value, at: number) => Value,
): Translated {
  const name = alias('_rows')
  const before = namedColumns(query.columns, name).map(({ name, value }) => ({ ...value, name }))
  const after = before.map((value, at) => ({ name: value.name, ...change(value, at) }))
  const { list, columns } = selectList(after)
  if (after.every((value, at) => value.text === before[at]?.text && value.name === before[at]?.name))
    return {
      sql: query.sql,
      columns: query.columns.map((column, at) => ({ ...column, type: (after[at] as Value).type })),
    }
  return { sql: sql`select ${list}\nfrom (${query.sql}) as ${name}`, columns }
}
