import type { FileRead } from '../files/file-read.js'
import type { FileColumn } from '../files/infer/table-guess.js'
import { ident, nothing, type Sql, sql, trusted } from '../sql/fragment.js'
import type { Column } from './catalog/describe.js'
import type { Connection } from './connection.js'

/** The columns of a file read, as SQL sees them. */
export function stagedColumns(columns: readonly FileColumn[], withMetadata: boolean): Column[] {
  return [
    ...columns.map(({ name, reading }) => ({ name, type: reading.type })),
    { name: '_rescued_data', type: 'jsonb' },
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
    const [columns, final] = [read.columns(), read.settled]
    const { create, copy } = stagingStatements(table, stagedColumns(columns, read.settings.withMetadata), lasting)
    await connection.query(create)
    await connection.copyFrom(copy, read.copyText(columns))
    if (final || read.fits(columns)) return
    await connection.query(sql`drop table ${table}`)
  }
}
