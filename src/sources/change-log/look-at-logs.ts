import type { Connection } from '../../postgres/connection.js'
import { beginReadCommitted, withoutJit } from '../../postgres/session-settings.js'
import type { RelationName } from '../../sql/fragment.js'
import { qualified } from '../../sql/fragment.js'
import type { Tracking } from '../../state/tracking.js'
import { InputTables } from '../input-tables.js'
import { hasUnread } from './unread-changes.js'

/** For `--continuous`: the tables whose logs a dataset can go by, and whether any of those has changes for it. */
export async function lookAtLogs(
  connection: Connection,
  privateSchema: string,
  tracking: Tracking | undefined,
): Promise<{ tables: RelationName[]; waiting: boolean }> {
  const { needs = [], basis } = tracking ?? {}
  const found = { tables: [] as RelationName[], waiting: false }
  if (!basis) return found
  const tables = new InputTables(connection, privateSchema, false)
  return connection.transaction([beginReadCommitted, withoutJit], async () => {
    const logs = await tables.logsOf(needs)
    for (const [at, need] of needs.entries()) {
      const log = logs[at]
      found.waiting ||=
        !log || log.mark !== basis.marks[qualified(need).text] || (await hasUnread(connection, log, basis.position))
      found.tables.push(need)
    }
    return found
  })
}
