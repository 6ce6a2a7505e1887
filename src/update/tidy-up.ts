import { messageOf } from '../definition/sluice-error.js'
import { capturePrefix } from '../plan/capture.js'
import type { Connection } from '../postgres/connection.js'
import { beginReadCommitted } from '../postgres/session-settings.js'
import type { RelationName } from '../sql/fragment.js'
import { type Run, warn } from './run.js'
import type { Churn } from './source.js'
import { listCaptures, removeCapture } from './streams/remove-captures.js'
import { vacuum, vacuumAboveRows } from './vacuum.js'

const capturePatienceMs = 2000

/** After the commit. Whatever fails here is left for the next update. */
export async function tidyUp(
  run: Run,
  connection: Connection,
  captures: readonly RelationName[],
  churn: readonly Churn[],
): Promise<void> {
  try {
    await removeUnusedCaptures(run, connection, captures)
    // Writers fill a capture's buffer all the time, and can reuse its room only after this.
    for (const { table } of churn.filter(({ rows }) => rows > vacuumAboveRows)) await connection.query(vacuum(table))
  } catch (error) {
    if (!connection.signal?.aborted)
      warn(
        run,
        undefined,
        `tidying up after the commit is left for the next update: ${messageOf(error).split('\n')[0]}`,
      )
  }
}

async function removeUnusedCaptures(run: Run, connection: Connection, wanted: readonly RelationName[]): Promise<void> {
  const { privateSchema: schema, nodes } = run.graph
  const names = (await listCaptures(connection, schema)).filter(
    (name) => !wanted.some((capture) => capture.name === name),
  )
  const unselected =
    names.length > 0
      ? nodes.filter((node) => !run.nodes.includes(node)).map(({ name }) => capturePrefix(schema, name))
      : []
  for (const name of names.filter((each) => !unselected.some((prefix) => each.startsWith(prefix)))) {
    const left = await connection.transaction([beginReadCommitted], () =>
      removeCapture(connection, { schema, name }, capturePatienceMs),
    )
    warn(
      run,
      undefined,
      left.length > 0
        ? `a trigger is no longer needed, and does nothing now. The table's owner can run: ${left.join('; ')}`
        : `removed the trigger ${name}, which no dataset needs any more`,
    )
  }
}
