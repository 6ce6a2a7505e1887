import { SluiceError } from '../definition/sluice-error.js'
import { isReserved } from './keywords.js'

// JSON cannot hold a symbol, so nothing that was read from the database can pass for a piece of SQL.
const brand: unique symbol = Symbol.for('pg-sluice.sql')

/** A piece of SQL. Only this file makes one, so a bare string cannot be spliced in by accident. */
export interface Sql {
  readonly text: string
  /** Its statements, where it was joined from several. */
  readonly statements?: readonly Sql[]
  readonly [brand]: true
}

export interface RelationName {
  readonly schema: string
  readonly name: string
}

/** For text that is SQL already: parsed queries and rules, and what the server's catalog prints. */
export function trusted(text: string): Sql {
  return { text, [brand]: true }
}

/** Lists are joined with commas. */
export function sql(strings: TemplateStringsArray, ...parts: readonly (Sql | readonly Sql[] | number)[]): Sql {
  let text = strings[0] ?? ''
  parts.forEach((part, index) => {
    text += typeof part === 'number' ? String(part) : textOf(Array.isArray(part) ? join(part, ', ') : (part as Sql))
    text += strings[index + 1]
  })
  return trusted(text)
}

export const nothing = trusted('')

export function join(
  parts: readonly Sql[],
  separator: ', ' | ',\n  ' | ' and ' | ' or ' | '\n' | ';\n' | ' ' | '\nunion all\n',
): Sql {
  const joined = trusted(parts.map(textOf).join(separator))
  return separator === ';\n' ? { ...joined, statements: parts.flatMap(statementsOf) } : joined
}

export function statementsOf(piece: Sql): readonly Sql[] {
  return piece.statements ?? [piece]
}

export function ident(name: string): Sql {
  return trusted(
    /^[a-z_][a-z0-9_]*$/.test(name) && !isReserved(name) ? name : `"${withoutNul(name).replaceAll('"', '""')}"`,
  )
}

export function qualified({ schema, name }: RelationName): Sql {
  return sql`${ident(schema)}.${ident(name)}`
}

/** The names in what `qualified` gave. */
export function partsOfName(text: string): string[] {
  return (text.match(/"(?:[^"]|"")*"|[^."]+/g) ?? []).map((part) =>
    part.startsWith('"') ? part.slice(1, -1).replaceAll('""', '"') : part,
  )
}

/** A constant. Text means the same whatever `standard_conforming_strings` is. */
export function literal(value: string | number | boolean | null | undefined): Sql {
  if (value === null || value === undefined) return trusted('null')
  if (typeof value === 'object') throw notSql()
  if (typeof value !== 'string') return trusted(String(value))
  const quoted = `'${withoutNul(value).replaceAll("'", "''")}'`
  return trusted(value.includes('\\') ? `E${quoted.replaceAll('\\', '\\\\')}` : quoted)
}

export function textArray(values: readonly string[]): Sql {
  return sql`array[${values.map(literal)}]::text[]`
}

/** jsonb can hold neither NUL nor half of a surrogate pair; each becomes U+FFFD. */
export function jsonb(value: unknown): Sql {
  if (value === undefined) return sql`null::jsonb`
  const text = JSON.stringify(value, (_, item: unknown) => (typeof item === 'string' ? storable(item) : item))
  return sql`${literal(text)}::jsonb`
}

export function storable(text: string): string {
  return text.toWellFormed().replaceAll('\0', '\ufffd')
}

export function comment(text: string): Sql {
  return trusted(`-- ${text.replace(/\p{Cc}/gu, ' ')}`)
}

function textOf(piece: Sql): string {
  if (piece?.[brand] !== true) throw notSql()
  return piece.text
}

function notSql(): SluiceError {
  return new SluiceError('INTERNAL', 'a value of the wrong type was about to be written into SQL')
}

function withoutNul(text: string): string {
  if (text.includes('\0')) throw new SluiceError('INVALID_ARGUMENT', 'PostgreSQL cannot hold a NUL character in text')
  return text
}
