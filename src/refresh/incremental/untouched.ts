import { isDeepStrictEqual } from 'node:util'
import { datasetOf } from '../../graph/dataset-of.js'
import { type Node, sqlOf } from '../../graph/graph.js'
import { outermostRelation } from '../../plan/layout.js'
import { sameName } from '../../postgres/catalog/relations.js'
import { hasUnread } from '../../sources/change-log/unread-changes.js'
import type { Intent } from '../../sources/intent.js'
import type { Snapshot } from '../../sources/snapshot.js'
import { fingerprintOf } from '../../state/fingerprint.js'
import type { LogNeed } from '../../state/tracking.js'
import { repeatability } from '../skip/repeatable-sql.js'
import { marksOf } from './watch.js'

/**
 * Whether the change logs alone show that a dataset is up to date, which spares describing it. Where they do not, the
 * description may still find it so.
 */
export async function isUntouched(snapshot: Snapshot, intent: Intent, node: Node): Promise<boolean> {
  const { connection, graph, states, tables, verdicts } = snapshot
  const state = states.get(node.name)
  const { basis, needs = [], kept = [] } = state?.tracking ?? {}
  if (!basis || !state?.active || intent.rebuilt.has(node.name) || intent.adopted.has(node.name)) return false
  if (state.fingerprint !== fingerprintOf(graph, node) || !readsOnlyOwnTables(snapshot, node, needs)) return false
  if (node.expectations.some(({ wholeDataset }) => wholeDataset)) return false
  if (!isDeepStrictEqual(await marksOf(snapshot, { needs, scanned: [] }, kept), basis.marks)) return false
  for (const log of await tables.logsOf(needs))
    if (!log || log.table.unseen || (await hasUnread(connection, log, basis.position))) return false
  const trees = sqlOf(node).map(({ tree }) => tree.select)
  const { obstacle, labels } = await repeatability(connection, trees, verdicts)
  return !obstacle && !labels
}

/** A view can be redefined, and a name from outside the pipeline can come to mean another table. */
function readsOnlyOwnTables({ graph, states, beside }: Snapshot, node: Node, needs: readonly LogNeed[]): boolean {
  return sqlOf(node)
    .flatMap(({ references }) => references)
    .every((reference) => {
      const { node: read, part } = datasetOf(graph, reference) ?? {}
      const layout = read && !beside.has(read.name) ? states.get(read.name)?.layout : undefined
      if (!layout || layout.kind === 'view' || layout.kind !== read?.kind) return false
      const stored = outermostRelation((part === 'quarantined' && layout.cdc?.quarantined) || layout)
      return needs.some((need) => sameName(need, stored))
    })
}
