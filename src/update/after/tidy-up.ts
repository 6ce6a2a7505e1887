import { messageOf } from '../../definition/sluice-error.js'
import { capturePrefix } from '../../plan/capture/capture-objects.js'
import type { Connection } from '../../postgres/connection.js'
import { runExclusively } from '../../postgres/exclusive-lock.js'
import { beginReadCommitted } from '../../postgres/session-settings.js'
import { readBacklogs } from '../../sources/capture/backlog.js'
import type { CapturedSource } from '../../sources/capture/captured-source.js'
import { listCaptures, retireCapture } from '../../sources/capture/remove-captures.js'
import { dropStrayTriggers } from '../../sources/remove-triggers.js'
import type { Churn } from '../../sources/source.js'
import type { RelationName } from '../../sql/fragment.js'
import { join } from '../../sql/fragment.js'
import { type OpenUpdate, warn } from '../open-update.js'
import { vacuum, vacuumAboveRows } from '../vacuum.js'
import { tidyLogs } from './tidy-logs.js'

const capturePatienceMs = 2000

/** After the commit. Whatever fails here is left for the next update. */
export async function tidyUp(
  update: OpenUpdate,
  connection: Connection,
  captures: readonly CapturedSource[],
  churn: readonly Churn[],
): Promise<void> {
  try {
    await removeUnusedCaptures(update, connection, captures)
    // Writers fill a capture's buffer all the time, and can reuse its room only after this.
    for (const { table } of churn.filter(({ rows }) => rows > vacuumAboveRows)) await connection.query(vacuum(table))
    await warnOfBacklogs(update, connection)
    for (const { capture, table } of captures) await removeStrayTriggers(connection, capture, table.oid)
    for (const { name, table } of await tidyLogs(update, connection)) await removeStrayTriggers(connection, name, table)
  } catch (error) {
    if (!connection.signal?.aborted)
      warn(
        update,
        undefined,
        `tidying up after the commit is left for the next update: ${messageOf(error).split('\n')[0]}`,
      )
  }
}

async function removeUnusedCaptures(
  update: OpenUpdate,
  connection: Connection,
  wanted: readonly CapturedSource[],
): Promise<void> {
  const { privateSchema: schema, nodes } = update.graph
  const names = (await listCaptures(connection, schema)).filter(
    (name) => !wanted.some(({ capture }) => capture.name === name),
  )
  const unselected =
    names.length > 0
      ? nodes.filter((node) => !update.nodes.includes(node)).map(({ filedAs }) => capturePrefix(schema, filedAs))
      : []
  for (const name of names.filter((each) => !unselected.some((prefix) => each.startsWith(prefix)))) {
    const warning = await connection.transaction([beginReadCommitted], () =>
      retireCapture(connection, update.graph.name, { schema, name }, capturePatienceMs),
    )
    warn(update, undefined, warning)
  }
}

async function removeStrayTriggers(connection: Connection, buffer: RelationName, table: number): Promise<void> {
  const statements = await dropStrayTriggers(connection, buffer, table)
  if (statements.length === 0) return
  await connection.transaction([beginReadCommitted], () =>
    runExclusively(connection, join(statements, ';\n'), { totalMs: capturePatienceMs, usualMs: capturePatienceMs }),
  )
}

/** Of the datasets that this update has left out. */
async function warnOfBacklogs(update: OpenUpdate, connection: Connection): Promise<void> {
  const left = new Map(
    update.graph.nodes.filter((node) => !update.nodes.includes(node)).map((node) => [node.name, node]),
  )
  if (left.size === 0) return
  for (const { dataset, warning } of await readBacklogs(connection, update.graph.name, (name) => left.has(name)))
    if (warning) warn(update, left.get(dataset), warning)
}
