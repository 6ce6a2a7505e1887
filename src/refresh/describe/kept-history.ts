import { columnRenames } from '../../definition/renames.js'
import { SluiceError } from '../../definition/sluice-error.js'
import type { Node } from '../../graph/graph.js'
import { keepsHistory } from '../../graph/streams.js'
import type { Layout } from '../../plan/layout.js'
import type { Existing } from '../../plan/plan-input.js'
import type { Column } from '../../postgres/catalog/describe.js'
import type { SourceUse } from '../../sources/source.js'
import { historyLost, streamBroken } from '../../sources/stream-errors.js'
import { fingerprintOf, sameRowsDefinition } from '../../state/fingerprint.js'
import { hasSameQueries, isSparks } from './spark/held-columns.js'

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
  // Each snapshot is whole, so a new query applies to all of its rows.
  if (!snapshot && !sameRowsDefinition(state.fingerprint, fingerprintOf(graph, node))) {
    const upgraded = isSparks(node) && !state.layout.dialect && hasSameQueries(state, node)
    warn(
      upgraded
        ? `where its SQL gave other values than Spark, new rows get Spark's. To give them to all, use --full-refresh ${node.name}`
        : `its query or rules have changed, and apply to new rows only. To apply them to all, use --full-refresh ${node.name}`,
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

/** A column that is renamed in the query alone leaves its stored values under the old name. */
export function warnOfColumnNames(
  warn: SourceUse['warn'],
  node: Node,
  columns: readonly Column[],
  { layout }: Existing,
): void {
  const lacking = (these: readonly Column[], those: readonly Column[]): Column[] =>
    these.filter(({ name }) => !those.some((other) => other.name === name))
  const [gone, come] = [lacking(layout.columns, columns), lacking(columns, layout.columns)]
  for (const [name, former] of columnRenames(node.options))
    if (gone.some((column) => column.name === former))
      warn(`its column "${name}" is not renamed from "${former}", since the table has both`)
  const [only, other] = lacking(come, layout.cdc?.eventColumns ?? [])
  const alike = gone.filter(({ type }) => type === only?.type).at(-1)
  if (only && !other && alike)
    warn(
      `it gains the column "${only.name}", and "${alike.name}" stays without new values. To rename a column with its values, give it renamedFrom`,
    )
}
