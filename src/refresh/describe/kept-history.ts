import { SluiceError } from '../../definition/sluice-error.js'
import type { Node } from '../../graph/graph.js'
import { keepsHistory } from '../../graph/streams.js'
import type { Layout } from '../../plan/layout.js'
import type { Existing } from '../../plan/plan-input.js'
import type { SourceUse } from '../../sources/source.js'
import { historyLost, streamBroken } from '../../sources/stream-errors.js'
import { fingerprintOf, sameRowsDefinition } from '../../state/fingerprint.js'

/** The table whose rows stay, if any do. Refuses where rows that cannot be made again would go without a full refresh. */
export function keptHistory(
  { snapshot: { graph, states }, intent: { rebuilt, force }, warn }: Omit<SourceUse, 'number'>,
  node: Node,
  found: Existing | undefined,
): Existing | undefined {
  const state = states.get(node.name)
  const { snapshot, scd } = state?.layout.cdc?.settings ?? {}
  if (snapshot && scd === 2 && found && rebuilt.has(node.name) && !force)
    throw historyLost('its versions came from earlier snapshots')
  if (!state || !keepsHistory(state.layout) || rebuilt.has(node.name)) return undefined
  if (state.layout.kind !== node.kind)
    throw needsFullRefresh(node, `it was a ${state.layout.kind.replace('_', ' ')}, whose rows would be lost`)
  if (!found) throw streamBroken(node.name, 'its table has been dropped or renamed')
  if (!sameRowsDefinition(state.fingerprint, fingerprintOf(graph, node))) {
    warn(
      `its query or rules have changed, and apply to new rows only. To apply them to all, use --full-refresh ${node.name}`,
    )
  }
  return found
}

export function checkCanAppend(node: Node, before: Layout, after: Layout): void {
  if (before.partitionColumn !== after.partitionColumn)
    throw needsFullRefresh(node, 'its partitions cannot change while it has rows')
  if (before.distributeBy !== after.distributeBy)
    throw needsFullRefresh(node, 'its distribution cannot change while it has rows')
  const own = before.columns.find(({ name }) => name === 'is_quarantined' || name === '_failed_expectations')
  if (own && after.quarantine) throw needsFullRefresh(node, `a quarantine rule would replace its column "${own.name}"`)
}

export function needsFullRefresh(node: Node, reason: string): SluiceError {
  return new SluiceError('INCOMPATIBLE_CHANGE', reason, { hint: `To build it again, use --full-refresh ${node.name}.` })
}
