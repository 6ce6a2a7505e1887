import { plural } from '../definition/plural.js'
import { SluiceError } from '../definition/sluice-error.js'
import type { FileRead, FileReadSettings } from '../files/file-read.js'
import type { FileColumn } from '../files/infer/table-guess.js'
import { rescuedColumnOf } from '../files/read-options.js'
import { ident, nothing, type Sql, sql, trusted } from '../sql/fragment.js'
import type { Column } from './catalog/describe.js'
import type { Connection } from './connection.js'
import { sqlStateOf } from './database-error.js'

/** The columns of a file read, as SQL sees them. */
export function stagedColumns(columns: readonly FileColumn[], { options, withMetadata }: FileReadSettings): Column[] {
  return [
    ...columns.map(({ name, reading }) => ({ name, type: reading.type })),
    { name: rescuedColumnOf(options), type: 'jsonb' },
    ...(withMetadata ? [{ name: '_metadata', type: 'sluice.file_metadata' }] : []),
  ]
}

/** A `lasting` table may outlive the transaction. */
export function stagingStatements(
  table: Sql,
  columns: readonly Column[],
  lasting: boolean,
): { create: Sql; copy: Sql } {
  const definitions = columns.map(({ name, type }) => sql`${ident(name)} ${trusted(type)}`)
  return {
    create: sql`create ${lasting ? nothing : sql`unlogged `}table ${table} (${definitions})`,
    copy: sql`copy ${table} from stdin (format csv)`,
  }
}

/** Makes a working table and loads the files into it. `read` must have been surveyed. */
export async function stageFiles(connection: Connection, table: Sql, read: FileRead, lasting: boolean): Promise<void> {
  for (;;) {
    const columns = read.columns()
    const loaded = read.loadedColumns(columns)
    const { create, copy } = stagingStatements(table, stagedColumns(loaded, read.settings), lasting)
    await connection.query(create)
    await connection
      .copyFrom(copy, read.copyText(columns))
      .catch((error) => Promise.reject(tooWide(error, loaded.length) ?? error))
    if (read.isLoaded) return
    await connection.query(sql`drop table ${table}`)
  }
}

/** A row has to fit a page of 8 kB, in which each value takes up to 18 bytes, or all of a short one. */
export function tooWide(error: unknown, columns: number): SluiceError | undefined {
  if (sqlStateOf(error) !== '54000' || columns < 300) return undefined
  return new SluiceError(
    'LIMIT_EXCEEDED',
    `a row of the files' ${plural(columns, 'column')} is too big for a table of PostgreSQL's`,
    {
      hint: "Name the columns that you need in place of *, or split them over two datasets. Smaller types help too, as in schemaHints => 'c1 smallint'.",
      cause: error,
    },
  )
}
