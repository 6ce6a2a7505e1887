import type { LibraryCheck } from '../definition/rule.js'
import { ident, join, type Sql, sql } from '../sql/fragment.js'

/** What a check of the whole dataset calls the rows that are to be published. */
export const publishedRows = '_sluice_rows'

export interface CheckContext {
  /** A column of the row that is judged. */
  readonly column: (name: string) => Sql
  /** A name that no other rule of the dataset uses. */
  readonly alias: Sql
}

export interface CompiledCheck {
  readonly condition: Sql
  /** Joined to the rows under `alias`. It must give at most one match for a row. */
  readonly lookup?: { readonly query: Sql; readonly on: Sql }
  /** The condition is then one answer for all of `publishedRows`. */
  readonly wholeDataset?: boolean
  /** Of such a check: a query of `publishedRows` that says in words what it found. `values` is whether that tells of a value. */
  readonly finding?: { readonly query: Sql; readonly values: boolean }
  /** On a streaming table, these must also differ from those of every row that was accepted earlier. */
  readonly uniqueColumns?: readonly string[]
}

const compilers = Symbol.for('pg-sluice.compile')

/** `compile` runs when the pipeline is checked, so that an Error for a wrong argument is reported with its rule. */
export function libraryCheck(
  name: string,
  args: readonly unknown[],
  compile: (context: CheckContext) => CompiledCheck,
): LibraryCheck {
  const shown = args
    .filter((value) => value !== undefined)
    .map((value) =>
      value instanceof RegExp
        ? String(value)
        : JSON.stringify(value, (_, item) => (typeof item === 'bigint' ? Number(item) : item)),
    )
  const check = Object.create({ [compilers]: compile })
  return Object.freeze(Object.assign(check, { libraryCheck: `${name}(${shown.join(', ')})` }))
}

export function compilerOf(value: unknown): ((context: CheckContext) => CompiledCheck) | undefined {
  return typeof value === 'object' && value !== null ? Reflect.get(value, compilers) : undefined
}

export function need(holds: unknown, wanted: string): void {
  if (!holds) throw new Error(wanted)
}

export function nameList(given: string | readonly string[]): string[] {
  const names = [given].flat()
  need(
    names.length > 0 && names.every((name) => typeof name === 'string' && name !== ''),
    'it takes a column name, or a list of them',
  )
  return names
}

/** A dataset, a table or `schema.table`. */
export function tableNamed(name: string): Sql {
  need(typeof name === 'string' && /^[^.]+(\.[^.]+)?$/.test(name), 'it takes the name of a dataset or a table')
  const [first = '', second] = name.split('.')
  return second === undefined ? ident(first) : sql`${ident(first)}.${ident(second)}`
}

export function anyNull(values: readonly Sql[]): Sql {
  return join(
    values.map((value) => sql`${value} is null`),
    ' or ',
  )
}
