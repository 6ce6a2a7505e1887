import { plural } from '../../definition/plural.js'
import { privateSchemaOf } from '../../graph/build-graph.js'
import { captureName } from '../../plan/capture/capture-objects.js'
import type { Connection } from '../../postgres/connection.js'
import { beginReadCommitted } from '../../postgres/session-settings.js'
import { literal, qualified, sql } from '../../sql/fragment.js'
import { readCapturePositions } from '../../state/positions.js'
import { suffixOf } from './captured-source.js'

/** The rows of a user's table that wait in a dataset's buffer. */
export interface Backlog {
  readonly dataset: string
  readonly table: string
  readonly unreadRows: number
  /** Set where nobody seems to drain the buffer. */
  readonly warning?: string
}

const manyRows = 10_000

/** For the buffers that this role may read. `only` picks some datasets. */
export async function readBacklogs(
  connection: Connection,
  pipeline: string,
  only: (dataset: string) => boolean = () => true,
): Promise<Backlog[]> {
  const schema = privateSchemaOf(pipeline)
  const positions = await readCapturePositions(connection, pipeline)
  const backlogs: Backlog[] = []
  for (const { dataset, filedAs, source, position, stale } of positions.filter(({ dataset }) => only(dataset))) {
    const buffer = captureName(schema, filedAs, suffixOf({ source, position }))
    const readable = await connection.query(sql`
      select from pg_class as c join pg_namespace as n on n.oid = relnamespace
      where nspname = ${literal(schema)} and relname = ${literal(buffer.name)} and relkind = 'r'
        and has_schema_privilege(n.oid, 'usage') and has_table_privilege(c.oid, 'select')`)
    if (readable.rowCount === 0) continue
    // With row security off, a policy that the buffer's owner has written raises an error, and does not run as this role.
    const [{ rows = 0 } = {}] = await connection.transaction(
      [beginReadCommitted, sql`set local row_security = off`],
      () => connection.rows<{ rows: number }>(sql`select count(*) as rows from ${qualified(buffer)}`),
    )
    const table = source.slice('table '.length)
    const warning = `its buffer holds ${plural(rows, 'unread row')} of ${table}, and grows until the dataset is updated or dropped`
    backlogs.push({ dataset, table, unreadRows: rows, ...((rows >= manyRows || (stale && rows > 0)) && { warning }) })
  }
  return backlogs
}
