import type { SparkType } from '../types/spark-type.js'

// Spark's SQL as it is written. Each `at` is an offset in the text that was read.

/** All of a node's inner expressions are in `args`, but for a call's clauses and a subquery's. */
export type Expression = { readonly at: number; readonly args: readonly Expression[] } & (
  | { readonly kind: 'name'; readonly parts: readonly string[] }
  | { readonly kind: 'star'; readonly parts: readonly string[]; readonly except: readonly (readonly string[])[] }
  | { readonly kind: 'string'; readonly text: string }
  | { readonly kind: 'number'; readonly digits: string; readonly suffix?: string; readonly parameter?: true }
  | { readonly kind: 'word'; readonly word: 'null' | 'true' | 'false' }
  | { readonly kind: 'operator'; readonly operator: string }
  | { readonly kind: 'cast'; readonly type: SparkType; readonly tries: boolean }
  | { readonly kind: 'field'; readonly name: string }
  | { readonly kind: 'path'; readonly steps: readonly (string | number)[] }
  | { readonly kind: 'lambda'; readonly parameters: readonly string[] }
  | { readonly kind: 'alias' | 'option'; readonly name: string }
  | { readonly kind: 'subquery'; readonly form: 'value' | 'exists' | 'array' | 'in'; readonly query: Query }
  // What only PostgreSQL has: the text around the arguments.
  | { readonly kind: 'postgres'; readonly between: readonly string[] }
  | CallClauses
)

export type ExpressionOf<Kind> = Expression & { readonly kind: Kind }

interface CallClauses {
  readonly kind: 'call'
  readonly name: string
  readonly schema?: string
  readonly distinct?: boolean
  readonly orderBy?: readonly SortKey[]
  readonly withinGroup?: readonly SortKey[]
  readonly filter?: Expression
  readonly ignoresNulls?: boolean
  readonly over?: Window
}

export interface SortKey {
  readonly value: Expression
  readonly descending: boolean
  readonly nullsFirst: boolean
}

export interface Window {
  readonly base?: string
  readonly partitionBy: readonly Expression[]
  readonly orderBy: readonly SortKey[]
  readonly frame?: Frame
}

export interface Frame {
  readonly unit: string
  readonly bounds: readonly { readonly offset?: Expression; readonly words: string }[]
  readonly exclusion: string
}

export interface Alias {
  readonly name?: string
  readonly columns: readonly string[]
  /** The columns with their types, as a function of PostgreSQL's may need them. */
  readonly definitions?: string
}

export type JoinType = 'inner' | 'left' | 'right' | 'full' | 'semi' | 'anti'

export type Table = { readonly at: number; readonly alias: Alias } & (
  | { readonly kind: 'named'; readonly parts: readonly string[]; readonly sample: string }
  | { readonly kind: 'query'; readonly query: Query; readonly lateral: boolean }
  | { readonly kind: 'function'; readonly call: ExpressionOf<'call'>; readonly ordinality: boolean }
  | { readonly kind: 'nested'; readonly table: Table }
  | {
      readonly kind: 'join'
      readonly type: JoinType
      readonly left: Table
      readonly right: Table
      readonly on?: Expression
      readonly using?: readonly string[] | 'natural'
    }
  | {
      readonly kind: 'pivot'
      readonly table: Table
      readonly aggregates: readonly Item[]
      readonly keys: readonly Expression[]
      readonly values: readonly Item[]
    }
  | {
      readonly kind: 'unpivot'
      readonly table: Table
      readonly keepsNulls: boolean
      readonly valueNames: readonly string[]
      readonly labelName: string
      readonly sets: readonly { readonly columns: readonly Expression[]; readonly label?: string }[]
    }
)

export type TableOf<Kind> = Table & { readonly kind: Kind }

/** A generator may have several names. */
export interface Item {
  readonly value: Expression
  readonly names: readonly string[]
}

/** A key, or keys in brackets after ROLLUP, CUBE, GROUPING SETS or nothing. */
export type Grouping = Expression | { readonly kind: 'set'; readonly form: string; readonly of: readonly Grouping[] }

export interface Select {
  readonly kind: 'select'
  readonly at: number
  readonly distinct?: readonly Expression[]
  readonly items: readonly Item[]
  readonly from?: Table
  readonly where?: Expression
  readonly groupBy?: readonly Grouping[] | 'all'
  readonly having?: Expression
  readonly windows: ReadonlyMap<string, Window>
  readonly qualify?: Expression
}

export interface Combination {
  readonly kind: 'combination'
  readonly at: number
  /** Such as `union all`. */
  readonly operator: string
  readonly left: Query
  readonly right: Query
}

export interface Values {
  readonly kind: 'values'
  readonly at: number
  readonly rows: readonly (readonly Expression[])[]
}

export interface Cte {
  readonly name: string
  readonly columns: readonly string[]
  readonly materialized: string
  readonly query: Query
}

export interface Query {
  readonly kind: 'query'
  readonly at: number
  readonly ctes?: readonly Cte[]
  readonly recursive?: boolean
  readonly body: Select | Combination | Values | Query
  readonly orderBy?: readonly SortKey[]
  readonly limit?: Expression
  readonly withTies?: boolean
  readonly offset?: Expression
}

export function call(name: string, at: number, ...args: Expression[]): ExpressionOf<'call'> {
  return { kind: 'call', name, at, args }
}

export function operation(operator: string, at: number, ...args: Expression[]): Expression {
  return { kind: 'operator', operator, at, args }
}

export function stringAt(text: string, at: number): Expression {
  return { kind: 'string', text, at, args: [] }
}

export function castTo(type: SparkType, value: Expression, at = value.at): Expression {
  return { kind: 'cast', type, tries: false, at, args: [value] }
}

export function selectFrom(from: Table, where?: Expression): Query {
  const { at } = from
  const items = [{ value: { kind: 'star', parts: [], except: [], at, args: [] } as const, names: [] }]
  return { kind: 'query', at, body: { kind: 'select', at, items, from, where, windows: new Map() } }
}

/** Whether `test` holds anywhere in an expression, but for its subqueries. */
export function contains(expression: Expression, test: (inner: Expression) => boolean): boolean {
  const over = expression.kind === 'call' ? expression.over : undefined
  const inner = [...expression.args, ...(over?.partitionBy ?? []), ...(over?.orderBy ?? []).map(({ value }) => value)]
  return test(expression) || inner.some((each) => contains(each, test))
}
