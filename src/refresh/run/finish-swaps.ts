import { eventOf } from '../../events/event.js'
import type { UpdateLog } from '../../events/update-log.js'
import { labelled } from '../../plan/labelled.js'
import { datasetOfLayout, partsOf, relationOf } from '../../plan/layout.js'
import type { Existing, PlanInput } from '../../plan/plan-input.js'
import { detachView } from '../../plan/shape/in-the-way.js'
import { besideOf, copyIn, swapIn } from '../../plan/write/plan-swap.js'
import { isSetting, readGrantees, readSettings } from '../../postgres/catalog/attachments.js'
import { sqlStateOf } from '../../postgres/database-error.js'
import { runExclusively } from '../../postgres/exclusive-lock.js'
import type { Snapshot } from '../../sources/snapshot.js'
import { join, qualified, sql, trusted } from '../../sql/fragment.js'
import { withAttachments } from '../describe/read-existing.js'
import { reattachViews } from './reattach-views.js'

export type PendingSwap = PlanInput & { readonly existing: Existing }

const patienceMs = 2000

/**
 * Swaps all the tables or none, since copying rows while holding another table's lock would hold its readers.
 * Where they cannot be swapped, they are refreshed in place.
 */
export async function finishSwaps(
  snapshot: Snapshot,
  log: UpdateLog,
  swaps: readonly PendingSwap[],
  lockTimeoutMs: number,
): Promise<void> {
  if (swaps.length === 0) return
  const { connection, graph } = snapshot
  const obstacle = await connection
    .attempt(() => swapAll(snapshot, log, swaps, lockTimeoutMs))
    .then(() => undefined, obstacleOf)
  for (const { layout, existing } of obstacle ? swaps : [])
    await connection.query(labelled(graph.name, datasetOfLayout(layout), join(copyIn(layout, existing), ';\n')))
  const details = obstacle
    ? { technique: 'in_place', reason: `not swapped, because ${obstacle}` }
    : { technique: 'swap', reason: 'built beside the old table, and swapped for it' }
  await log.write(
    swaps
      .map(({ layout }) => datasetOfLayout(layout))
      .map((name) => eventOf(log, 'planning_information', `${name}: ${details.reason}`, details, { dataset: name })),
  )
}

function obstacleOf(error: unknown): string {
  if (sqlStateOf(error) === '2BP01') return 'an object came to depend on a table during the update'
  if (['55P03', '40P01'].includes(sqlStateOf(error))) return `readers kept a table in use for ${patienceMs / 1000} s`
  throw error
}

async function swapAll(
  snapshot: Snapshot,
  log: UpdateLog,
  swaps: readonly PendingSwap[],
  lockTimeoutMs: number,
): Promise<void> {
  const { connection, graph } = snapshot
  const current: PendingSwap[] = []
  for (const swap of swaps) current.push({ ...swap, existing: await withAttachments(snapshot, swap.existing) })
  const views = [
    ...new Map(current.flatMap(({ existing }) => existing.ownViews).map((view) => [view.oid, view])).values(),
  ]
  const relations = current.flatMap(({ existing }) => Object.values(existing.relations))
  await runExclusively(
    connection,
    join([...views.map(detachView), sql`lock table ${relations.map(qualified)} in access exclusive mode`], ';\n'),
    { totalMs: Math.min(patienceMs, lockTimeoutMs), usualMs: lockTimeoutMs },
  )
  // GRANT and REVOKE take no lock, and this transaction's snapshot would not show those that came after it.
  const settings = await log.use((other) => readSettings(other, relations))
  for (const { layout, existing } of current) {
    const own = Object.values(existing.relations).map(({ oid }) => oid)
    const attachments = [
      ...existing.attachments.filter((attachment) => !isSetting(attachment)),
      ...settings.filter(({ relation }) => own.includes(relation)),
    ]
    // Default privileges may have given the new tables what was taken from the old.
    const beside = partsOf(layout).map((part) => qualified(relationOf(besideOf(layout), part)))
    const grantees = (await readGrantees(connection, beside)).map(trusted)
    const revoke = grantees.length > 0 ? [sql`revoke all on ${beside} from ${grantees}`] : []
    const statements = [...revoke, ...swapIn(layout, { ...existing, attachments })]
    await connection.query(labelled(graph.name, datasetOfLayout(layout), join(statements, ';\n')))
  }
  await reattachViews(snapshot, views, new Set())
}
