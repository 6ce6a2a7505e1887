import { SluiceError } from '../definition/sluice-error.js'
import type { DataFile } from './data-file.js'
import type { Shape } from './nested/shape.js'
import type { Headings } from './table/column-names.js'

/** `string` is a JSON string, which may hold a date; `text` is text for certain; `bytes` is hex. */
export type CellType =
  | 'string'
  | 'text'
  | 'bytes'
  | 'boolean'
  | 'integer'
  | 'bigint'
  | 'numeric'
  | 'real'
  | 'double precision'
  | 'date'
  | 'timestamp'
  | 'timestamptz'
  | 'time'
  | 'uuid'
  | 'jsonb'

export interface TypedCell {
  readonly type: CellType
  readonly text: string
}

/** A value as the file has it. A bare string is a CSV field, which says nothing of its type. */
export type Cell = string | TypedCell

export interface FileRecord {
  /** The line that the record starts on; in Parquet and a sheet, its row number. */
  readonly line: number
  readonly cells: readonly (Cell | null | undefined)[]
  /** In place of cells: many records, as lines that COPY takes as they are. */
  readonly verbatim?: { readonly text: string; readonly count: number }
  /** What is wrong with the record. */
  readonly fault?: {
    readonly reason: string
    /** What has no column to go to. */
    readonly rescued?: Readonly<Record<string, unknown>>
    /** Whether the cells may sit in the wrong columns, so that types should not be guessed from them. */
    readonly unreliable?: boolean
    /** Whether it cannot be parsed, or has the wrong number of fields. */
    readonly malformed?: boolean
  }
}

export interface Batch {
  /** The column of each cell. */
  readonly names: readonly string[]
  /** The type of each column, where the file states it. */
  readonly declared?: readonly (CellType | undefined)[]
  /** The same of what is nested in each. */
  readonly shapes?: readonly (Shape | undefined)[]
  readonly records: readonly FileRecord[]
  readonly separator?: string
}

export interface FileBatch extends Batch {
  readonly file: DataFile
}

/** What a reader tells while it reads. */
export interface ReadListener {
  /** Bytes as they are stored, where the file is read from its start to its end. */
  readonly onBytes: (bytes: Uint8Array) => void
  readonly onWarning: (message: string) => void
  /** Gives the headings of all the files of a read their columns. */
  readonly headings: Headings
  /** For each column, a pattern of the values that need no closer look. */
  readonly verbatim?: (names: readonly string[], file: DataFile) => readonly string[] | undefined
}

export const maxRecordLength = 32 * 1024 * 1024
export const maxColumns = 1500
export const maxJsonDepth = 500

export function textOf(cell: Cell): string {
  return typeof cell === 'string' ? cell : cell.text
}

export function corruptRecord(line: number, text: string, reason: string): FileRecord {
  return { line, cells: [], fault: { reason, malformed: true, rescued: { _corrupt_record: text } } }
}

export function unreadable(
  file: Pick<DataFile, 'name'>,
  line: number | undefined,
  reason: string,
  hint?: string,
): SluiceError {
  return new SluiceError('FILE_UNREADABLE', `${file.name}${line === undefined ? '' : `, line ${line}`}: ${reason}`, {
    hint,
  })
}

export function tooLong(file: DataFile, line: number): SluiceError {
  return unreadable(
    file,
    line,
    'the record that starts here is longer than the limit of 32 MB',
    'Is a quote or a bracket left open?',
  )
}

export function recordCount({ records }: Batch): number {
  return records.reduce((sum, { verbatim }) => sum + (verbatim?.count ?? 1), 0)
}
