import { SluiceError } from '../../../definition/sluice-error.js'
import type { Connection } from '../../../postgres/connection.js'
import { sqlStateOf } from '../../../postgres/database-error.js'
import { comesFromData } from '../../../postgres/dataset-error.js'
import { ident, type Sql, sql } from '../../../sql/fragment.js'
import type { Explainer } from '../../source.js'
import type { SourceColumn } from './source-columns.js'

/**
 * A virtual column is computed only when it is read, so a table takes a row for which it fails. That row still waits
 * after it has been mended or deleted. It is no fault unless the query fails too, since that may leave the row out.
 */
export async function explainUncomputable(
  { connection, dataset, table }: { connection: Connection; dataset: string; table: Sql },
  rows: Sql,
  computed: readonly SourceColumn[],
): Promise<Explainer | undefined> {
  for (const { name } of computed) {
    const state = await connection
      .attempt(() => connection.query(sql`select count(${ident(name)}) from (${rows}) as computed`))
      .then(
        () => undefined,
        (error) => (comesFromData(error) ? sqlStateOf(error) : Promise.reject(error)),
      )
    if (!state) continue
    // The server's message may quote the row.
    const reason = `the generated column "${name}" of ${table.text} raises SQLSTATE ${state} for an unread row, as that was inserted`
    const hint = `Nothing was changed. Leave the row out with a WHERE, or the column for one update; or mend the table and read it again with --full-refresh ${dataset}.`
    return (error) => (sqlStateOf(error) === state ? new SluiceError('STREAM_BROKEN', reason, { hint }) : undefined)
  }
  return undefined
}
