import { SluiceError } from '../definition/sluice-error.js'
import { datasetOf } from '../graph/dataset-of.js'
import { type Node, sqlOf } from '../graph/graph.js'
import { keepsHistory } from '../graph/streams.js'
import { evolve } from '../plan/evolve.js'
import { type Layout, outermostTable, storedColumns } from '../plan/layout.js'
import type { Existing, PlanInput } from '../plan/plan-input.js'
import { besideOf } from '../plan/plan-swap.js'
import { planTable } from '../plan/plan-table.js'
import { planView, viewQuery } from '../plan/plan-view.js'
import { type Plan, run } from '../plan/step.js'
import { visibleColumns, wantedLayout } from '../plan/wanted-layout.js'
import { readPeculiarities } from '../postgres/attachments.js'
import { type Column, describe } from '../postgres/describe.js'
import { writtenName } from '../postgres/outside-tables.js'
import { ident, type Sql, sql } from '../sql/fragment.js'
import { fingerprintOf, sameRowsDefinition } from './dataset-state.js'
import { distributionOf } from './distribution.js'
import { type PreparedRows, RowPreparer } from './prepare-rows.js'
import { checkNamesFree, readExisting, withAttachments } from './read-existing.js'
import { DatasetStreams } from './streams/dataset-streams.js'
import { forgetPositions } from './streams/positions.js'
import { streamBroken } from './streams/stream-kind.js'
import type { Beside, Work } from './work.js'

export interface PreparedDataset extends PreparedRows {
  readonly plan: Plan
  readonly input: PlanInput
  readonly flowNames: readonly string[]
  readonly beside?: Beside
  /** Sluice's own records of what has been read. */
  readonly records: readonly Sql[]
}

/** Asks the server what it needs to know, and plans the dataset. An update and a rehearsal both come through here. */
export async function prepareDataset(work: Work, node: Node): Promise<PreparedDataset> {
  const before = work.states.get(node.name)?.layout
  const found = await readExisting(work, before)
  const kept = keptHistory(work, node, found)
  const streams = keepsHistory(node) ? new DatasetStreams(work, node, kept) : undefined
  const flows = (await streams?.open()) ?? node.flows
  const prepared = await new RowPreparer(work, node, streams).prepare(flows, [
    ...(kept?.columns ?? []),
    ...(node.kind === 'streaming_table' && node.options.flows ? await declaredColumns(work, node) : []),
  ])
  const { rows, sources } = prepared

  // Rows that were quarantined stay so, even after the last quarantine rule has gone.
  const quarantine = node.quarantines || kept?.quarantine === true
  const incoming = visibleColumns(node, rows.columns, quarantine)
  const { columns, guards } = kept
    ? evolve(node, [outermostTable(kept)], kept.columns, incoming)
    : { columns: incoming, guards: [] }
  const textColumns = [
    ...new Map([...(kept?.textColumns ?? []), ...sources.flatMap((source) => source.textColumns ?? [])]),
  ].filter(([name]) => !columns.some((column) => column.name === name && column.type !== 'text'))
  const { distributeBy, colocatedWith } = await distributionOf(work, node, columns, found, sources)
  const layout = { ...wantedLayout(node, columns, quarantine), textColumns, distributeBy }
  if (kept) checkCanAppend(node, kept, layout)
  await checkNamesFree(work, layout, found)
  const appends = kept !== undefined
  const existing = found && (await inDetail(work, found, layout, node.options.publish === 'swap' && !appends))
  const input = { ...rows, updateId: work.update.updateId, layout, existing, appends, colocatedWith }
  const { plan, beside } = node.kind === 'view' ? await prepareView(work, input) : prepareTable(input)
  const steps = [...guards, ...plan.steps, ...run(sources.flatMap(({ afterwards }) => afterwards ?? []))]
  const records =
    streams?.records ?? (before && keepsHistory(before) ? forgetPositions(work.graph.name, node.name) : [])
  return { ...prepared, input, records, beside, flowNames: flows.map(({ name }) => name), plan: { ...plan, steps } }
}

function prepareTable(input: PlanInput): Pick<PreparedDataset, 'plan' | 'beside'> {
  const plan = planTable(input)
  return { plan, beside: plan.technique === 'swap' ? { tables: besideOf(input.layout) } : undefined }
}

async function prepareView(work: Work, input: PlanInput): Promise<Pick<PreparedDataset, 'plan' | 'beside'>> {
  const { node } = input
  const reads = outsideReads(work, node)
  if (!work.graph.upstream.get(node.name)?.some((name) => work.beside.has(name)))
    return { plan: planView(input, input, reads) }
  const published = await new RowPreparer({ ...work, beside: new Map() }, node).prepare(node.flows, [])
  return { plan: planView(input, published.rows, reads), beside: { query: viewQuery(input, input.layout.columns) } }
}

/** What users have put on a dataset is read only where its relations may be altered or replaced. */
async function inDetail(work: Work, found: Existing, layout: Layout, swaps: boolean): Promise<Existing> {
  if (changesShape(found, layout)) return withAttachments(work, found)
  if (!swaps) return found
  const existing = await withAttachments(work, found)
  const peculiar = await readPeculiarities(work.connection, Object.values(found.relations))
  return { ...existing, attachments: [...existing.attachments, ...peculiar] }
}

/** The layout whose rows stay, if any do. Refuses where rows that cannot be made again would go without a full refresh. */
function keptHistory(work: Work, node: Node, found: Existing | undefined): Layout | undefined {
  const state = work.states.get(node.name)
  if (!state || !keepsHistory(state.layout) || work.rebuilt.has(node.name)) return undefined
  if (state.layout.kind !== node.kind)
    throw needsFullRefresh(node, `it was a ${state.layout.kind.replace('_', ' ')}, whose rows would be lost`)
  if (!found) throw streamBroken(node.name, 'its table has been dropped or renamed')
  if (!sameRowsDefinition(state.fingerprint, fingerprintOf(work.graph, node))) {
    work.warn(
      node,
      `its query or rules have changed, and apply to new rows only. To apply them to all, use --full-refresh ${node.name}`,
    )
  }
  return state.layout
}

function checkCanAppend(node: Node, before: Layout, after: Layout): void {
  if (before.partitionColumn !== after.partitionColumn)
    throw needsFullRefresh(node, 'its partitions cannot change while it has rows')
  if (before.distributeBy !== after.distributeBy)
    throw needsFullRefresh(node, 'its distribution cannot change while it has rows')
  const own = before.columns.find(({ name }) => name === 'is_quarantined' || name === '_failed_expectations')
  if (own && after.quarantine) throw needsFullRefresh(node, `a quarantine rule would replace its column "${own.name}"`)
}

function needsFullRefresh(node: Node, reason: string): SluiceError {
  return new SluiceError('INCOMPATIBLE_CHANGE', reason, { hint: `To build it again, use --full-refresh ${node.name}.` })
}

function changesShape({ layout: before, relations }: Existing, layout: Layout): boolean {
  const columnsOf = (columns: Layout['columns']): string =>
    JSON.stringify(columns.map(({ name, type }) => [name, type]).sort())
  const reordered =
    layout.kind === 'view' && relations.valid.columns.some(({ name }, at) => layout.columns[at]?.name !== name)
  return (
    reordered ||
    before.kind !== layout.kind ||
    before.quarantine !== layout.quarantine ||
    before.partitionColumn !== layout.partitionColumn ||
    before.distributeBy !== layout.distributeBy ||
    columnsOf(relations.valid.columns) !== columnsOf(storedColumns(layout))
  )
}

function outsideReads({ graph, outside }: Work, node: Node): number[] {
  const inDefinition = node.expectations.filter(({ action }) => action === 'drop')
  return sqlOf({ ...node, expectations: inDefinition })
    .flatMap(({ references }) => references.filter((reference) => !datasetOf(graph, reference)))
    .flatMap(({ target }) => (target.kind === 'table' ? (outside.get(writtenName(target)) ?? []) : []))
    .filter(({ schema }) => schema !== 'pg_catalog')
    .map(({ oid }) => oid)
}

/** A table that flows fill by name has the columns that it declares, whether or not a flow gives them. */
async function declaredColumns({ connection }: Work, { declaredTypes }: Node): Promise<Column[]> {
  return declaredTypes.size > 0
    ? describe(
        connection,
        sql`select ${[...declaredTypes].map(([name, type]) => sql`null::${type} as ${ident(name)}`)}`,
      )
    : []
}
