import type { Connection } from '../../postgres/connection.js'
import { beginReadCommitted } from '../../postgres/session-settings.js'
import { dropKept, findUnneeded, pruneLog, removeLog, withStrayTriggers } from '../../sources/change-log/clear-logs.js'
import type { RelationName } from '../../sql/fragment.js'
import { qualified } from '../../sql/fragment.js'
import type { OpenUpdate } from '../open-update.js'
import { warn } from '../open-update.js'
import { vacuum, vacuumAboveRows } from '../vacuum.js'

const patienceMs = 2000

/**
 * Deletes from the change logs what all their readers have had, and removes the logs and private tables that no dataset
 * needs any more. Gives the logs that have triggers outside their tables, with each table's OID.
 */
export async function tidyLogs(
  update: OpenUpdate,
  connection: Connection,
): Promise<{ name: RelationName; table: number }[]> {
  const { needed, logs, kept } = await findUnneeded(connection, update.graph.name)
  for (const log of needed)
    if ((await pruneLog(connection, log)) > vacuumAboveRows) await connection.query(vacuum(qualified(log.name)))
  for (const log of logs) {
    const left = await connection.transaction([beginReadCommitted], () => removeLog(connection, log, patienceMs))
    if (left.length > 0)
      warn(
        update,
        undefined,
        `some triggers are no longer needed, and do nothing now. The table's owner can run: ${left.join('; ')}`,
      )
  }
  if (kept.length > 0) await connection.transaction([beginReadCommitted], () => dropKept(connection, kept, patienceMs))
  return withStrayTriggers(connection, needed)
}
