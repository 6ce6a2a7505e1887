import type { Place } from '../definition/sluice-error.js'
import type { Dialect, SqlSlice } from '../definition/sql-slice.js'
import type { Parameters } from './parameters.js'
import { type SourceText, slice, sourceText, surround } from './source-text.js'
import type { Translation } from './spellings/translate.js'

export interface SqlSettings {
  readonly parameters: Parameters
  /** The pipeline's, where it has one. */
  readonly dialect?: Dialect
}

/** A user's SQL, and how it is to be read. */
export interface WrittenSql extends Translation {
  readonly source: SourceText
}

export function writtenSql(given: string | SqlSlice, place: Place, { parameters, dialect }: SqlSettings): WrittenSql {
  if (typeof given === 'string')
    return {
      source: sourceText(given, place),
      dialect: dialect ?? 'postgres',
      lakeflow: dialect === 'databricks',
      parameters,
    }
  const file = { ...sourceText(given.content, { ...place, file: given.sqlFile }), wholeFile: true }
  const values = new Map([...Object.entries(given.defaults), ...parameters.values])
  return {
    source: given.prefix ? surround(slice(file, given), given.prefix, '') : slice(file, given),
    dialect: given.dialect ?? dialect,
    lakeflow: true,
    parameters: { ...parameters, values },
  }
}

/** For SQL that Kysely or Sluice wrote, which is PostgreSQL's whatever the pipeline's dialect. */
export function generatedSql(text: string, place: Place, { parameters }: SqlSettings): WrittenSql {
  return writtenSql(text, place, { parameters })
}
