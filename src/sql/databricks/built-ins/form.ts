import type { Sql } from '../../fragment.js'
import { trusted } from '../../fragment.js'
import { types } from '../types/spark-type.js'
import type { Value } from '../types/value.js'
import { intConstant, nullValue, stringConstant, typed } from '../types/value.js'

/** What a function is told of its call, besides the arguments. */
export interface Call {
  readonly name: string
  /** Whether the database's own collation orders text by its bytes. */
  readonly bytewise: boolean
  readonly distinct: boolean
  readonly ignoresNulls: boolean
  readonly windowed: boolean
  /** From WITHIN GROUP, or from an ORDER BY among the arguments. */
  readonly order: readonly { readonly value: Value; readonly descending: boolean; readonly nullsFirst: boolean }[]
  /** A call of PostgreSQL's aggregate or window function, with this call's DISTINCT, FILTER and OVER. */
  readonly aggregate: (name: string, args: readonly Sql[], more?: Clauses) => Sql
  /** Another built-in. */
  readonly use: (name: string, ...args: Value[]) => Value
}

export interface Clauses {
  readonly distinct?: boolean
  readonly where?: Sql
  readonly orderBy?: readonly Sql[]
  readonly withinGroup?: readonly Sql[]
  readonly frame?: Sql
}

/**
 * A template has `$1` for an argument, `$*` for all of them, and braces around the call that aggregates. A function may give
 * a value with its type, SQL of the signature's type, or nothing where the call is no call of Spark's after all.
 */
export type Translation = string | ((call: Call, ...args: Value[]) => Value | Sql | undefined)

/**
 * By signature, such as `lpad(string, int, string = ' '): string`. Aliases are joined with `|`. A parameter is a type, or
 * `number`, `whole`, `array`, `map`, `struct`, `lambda` or `any`; the `T`s of a signature take the type that they have in
 * common. `...` repeats the last parameter any number of times. A result is a type, `T`, or `$1` for an argument's type.
 */
export type BuiltIns = Readonly<Record<string, Translation>>

export interface Form {
  readonly signature: string
  readonly parameters: readonly { readonly type: string; readonly otherwise?: Value }[]
  readonly repeats: boolean
  readonly result?: string
  readonly translation: Translation
}

export function readSignature(signature: string, translation: Translation): [names: string[], Form] {
  const [, names = '', list = '', result] = /^([\w|]+)\((.*)\)(?:: (.+))?$/.exec(signature) ?? []
  const parameters = [...list.matchAll(/([\w<>]+)(?:\.\.\.)?(?: = ('[^']*'|[-\w]+))?/g)].map(
    ([, type = '', given]) => ({
      type,
      otherwise: given === undefined ? undefined : defaultValue(given),
    }),
  )
  return [names.split('|'), { signature: `(${list})`, parameters, repeats: list.endsWith('...'), result, translation }]
}

function defaultValue(text: string): Value {
  if (text.startsWith("'")) return stringConstant(text.slice(1, -1))
  if (text === 'null') return nullValue
  return /\d/.test(text) ? intConstant(Number(text)) : { ...typed(types.boolean, trusted(text)), constant: text }
}
