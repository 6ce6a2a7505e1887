export type Dialect = 'postgres' | 'databricks'

export const dialects: readonly Dialect[] = ['postgres', 'databricks']

/** A query or a rule in a `.sql` file. It keeps the whole file, so that an error can show its line. */
export interface SqlSlice {
  readonly sqlFile: string
  readonly content: string
  readonly start: number
  readonly end: number
  /** What must go before it, where it is only the FROM part of a query. */
  readonly prefix?: string
  /** Columns to add to its rows. */
  readonly computed?: readonly ComputedColumn[]
  /** Where USE SCHEMA has said which one a bare name is in. */
  readonly schema?: string
  /** As the file states it. */
  readonly dialect?: Dialect
  /** Values from the file's SET statements. */
  readonly defaults: Readonly<Record<string, string>>
}

export interface ComputedColumn {
  readonly name: string
  readonly expression: SqlSlice | string
}

export function textOfSlice({ content, start, end }: SqlSlice): string {
  return content.slice(start, end)
}

export function isSqlSlice(value: unknown): value is SqlSlice {
  return typeof value === 'object' && value !== null && 'sqlFile' in value && 'content' in value
}
