import { idleFunction } from '../../plan/capture/capture-function.js'
import { captureName, flagsOf } from '../../plan/capture/capture-objects.js'
import type { Connection } from '../../postgres/connection.js'
import { literal, type RelationName, sql } from '../../sql/fragment.js'
import { breakPositions, readCapturePositions } from '../../state/positions.js'
import { removeTriggers } from '../remove-triggers.js'
import { suffixOf } from './captured-source.js'

/** The names of the captures in a pipeline's private schema, also of one whose buffer is gone. */
export async function listCaptures(connection: Connection, schema: string): Promise<string[]> {
  const rows = await connection.rows<{ name: string }>(sql`
    select distinct replace(relname, '_sluice_missed', 'sluice_capture') as name
    from pg_class as c join pg_namespace as n on n.oid = relnamespace
    where nspname = ${literal(schema)} and relkind in ('r', 'S') and relname ~ '^(sluice_capture|_sluice_missed)_[0-9a-f]{12}_[0-9a-f]{8}$'`)
  return rows.map(({ name }) => name)
}

/** In the caller's transaction. Gives the statements that only the owner of the source can run. */
export function removeCapture(connection: Connection, capture: RelationName, patienceMs: number): Promise<string[]> {
  return removeTriggers(connection, capture, flagsOf(capture), idleFunction(capture), patienceMs)
}

/** Removes a capture that has left the definition, and tells the flows that may come back. Gives the warning. */
export async function retireCapture(
  connection: Connection,
  pipeline: string,
  capture: RelationName,
  patienceMs: number,
): Promise<string> {
  const left = await removeCapture(connection, capture, patienceMs)
  const reason = 'the trigger is missing, since Sluice removed it while the flow was out of the definition'
  for (const { filedAs, ...stored } of await readCapturePositions(connection, pipeline)) {
    if (captureName(capture.schema, filedAs, suffixOf(stored)).name === capture.name)
      await connection.query(breakPositions(pipeline, filedAs, stored.source, reason))
  }
  const discarded = 'Any unread rows in its buffer are discarded'
  return left.length > 0
    ? `a trigger is no longer needed, and does nothing now. ${discarded}. The table's owner can run: ${left.join('; ')}`
    : `removed the trigger ${capture.name}, which no dataset needs any more. ${discarded}`
}
