import { SluiceError } from '../definition/sluice-error.js'
import { ident, literal, type Sql, sql, trusted } from '../sql/fragment.js'
import { valueText } from '../sql/value-literal.js'

export type Row = Readonly<Record<string, unknown>>

/** Rows, with SQL types for the columns whose values do not show theirs. */
export type GivenRows =
  readonly Row[] | { readonly types: Readonly<Record<string, string>>; readonly rows: readonly Row[] }

const guesses: readonly (readonly [string, (value: unknown) => boolean])[] = [
  ['boolean', (value) => typeof value === 'boolean'],
  ['integer', (value) => Number.isInteger(value) && Math.abs(Number(value)) < 2 ** 31],
  ['bigint', (value) => typeof value === 'bigint' || Number.isSafeInteger(value)],
  ['numeric', (value) => typeof value === 'number' || typeof value === 'bigint'],
  ['timestamptz', (value) => value instanceof Date],
  ['text', (value) => typeof value === 'string'],
]

export function createGivenTable(table: Sql, name: string, given: GivenRows): Sql[] {
  const { types, rows } = 'rows' in given ? given : { types: {} as Record<string, string>, rows: given }
  const columns = [...new Set([...rows.flatMap(Object.keys), ...Object.keys(types)])].map((column) => {
    const values = rows.map((row) => row[column]).filter((value) => value !== null && value !== undefined)
    return {
      column,
      type:
        types[column] ??
        (values.length === 0 ? 'text' : (guesses.find(([, test]) => values.every(test))?.[0] ?? 'jsonb')),
    }
  })
  if (columns.length === 0)
    throw new SluiceError('INVALID_ARGUMENT', `"${name}" is given no columns`, {
      hint: "For no rows, give { types: { id: 'integer' }, rows: [] }.",
    })
  const cell = (value: unknown, type: string): Sql =>
    literal(
      value === null || value === undefined ? null : type.startsWith('json') ? JSON.stringify(value) : valueText(value),
    )
  return [
    sql`create table ${table} (${columns.map(({ column, type }) => sql`${ident(column)} ${trusted(type)}`)})`,
    ...(rows.length > 0
      ? [
          sql`insert into ${table} values ${rows.map((row) => sql`(${columns.map(({ column, type }) => cell(row[column], type))})`)}`,
        ]
      : []),
  ]
}
