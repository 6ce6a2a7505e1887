import { datasetOf } from '../../graph/dataset-of.js'
import { type Node, sqlOf } from '../../graph/graph.js'
import { indirectReaderOf } from '../../graph/indirect-inputs.js'
import { keepsHistory } from '../../graph/streams.js'
import type { Layout } from '../../plan/layout.js'
import type { Existing, PlanInput } from '../../plan/plan-input.js'
import { planTable } from '../../plan/plan-table.js'
import { planView, viewQuery } from '../../plan/plan-view.js'
import { evolve, standingColumns } from '../../plan/shape/evolve.js'
import { dropRelations } from '../../plan/shape/replace.js'
import { visibleColumns, wantedLayout } from '../../plan/shape/wanted-layout.js'
import { exclusively, type Plan, run, type Step } from '../../plan/step.js'
import { planInPlace } from '../../plan/write/plan-in-place.js'
import { besideOf } from '../../plan/write/plan-swap.js'
import { type Column, describe } from '../../postgres/catalog/describe.js'
import { writtenName } from '../../postgres/catalog/outside-tables.js'
import { DatasetStreams } from '../../sources/flow-positions.js'
import { ident, type Sql, sql } from '../../sql/fragment.js'
import { forgetPositions } from '../../state/positions.js'
import type { Beside, Work } from '../../update/work.js'
import { prepareCdc } from './describe-cdc.js'
import { type PreparedRows, RowPreparer } from './describe-rows.js'
import { distributionOf } from './distribution.js'
import { knownEventColumns, readCdcTables } from './kept-cdc.js'
import { checkCanAppend, keptHistory } from './kept-history.js'
import { checkNamesFree, inDetail, readExisting } from './read-existing.js'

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
  const cdcTables = node.changes && kept && (await readCdcTables(work, kept))
  const flows = (await streams?.open()) ?? node.flows
  const prepared = await new RowPreparer(work, node, streams).prepare(flows, [
    ...(cdcTables ? await knownEventColumns(work.connection, cdcTables) : kept ? standingColumns(kept) : []),
    ...(node.kind === 'streaming_table' && node.options.flows ? await declaredColumns(work, node) : []),
  ])
  const { plan, input, beside } = node.changes
    ? { ...(await prepareCdc(work, node.changes, prepared, found, cdcTables)), beside: undefined }
    : await prepareRelation(work, prepared, found, kept)
  const steps = [
    ...(await dropFormerCompanions(work, before, plan.layout)),
    ...plan.steps,
    ...run(prepared.sources.flatMap(({ afterwards }) => afterwards ?? [])),
  ]
  const records =
    streams?.records ?? (before && keepsHistory(before) ? forgetPositions(work.graph.name, node.name) : [])
  return { ...prepared, input, records, beside, flowNames: flows.map(({ name }) => name), plan: { ...plan, steps } }
}

async function prepareRelation(
  work: Work,
  { rows, sources }: PreparedRows,
  found: Existing | undefined,
  kept: Existing | undefined,
): Promise<Pick<PreparedDataset, 'plan' | 'input' | 'beside'>> {
  const { node } = rows
  // Rows that were quarantined stay so, even after the last quarantine rule has gone.
  const quarantine = node.quarantines || kept?.layout.quarantine === true
  const incoming = visibleColumns(node, rows.columns, quarantine)
  const { columns, guards } = kept ? evolve(node, kept, incoming) : { columns: incoming, guards: [] }
  const textColumns = [
    ...new Map([...(kept?.layout.textColumns ?? []), ...sources.flatMap((source) => source.textColumns ?? [])]),
  ].filter(([name]) => !columns.some((column) => column.name === name && column.type !== 'text'))
  const { distributeBy, colocatedWith } = await distributionOf(work, node, columns, found, sources)
  const layout = { ...wantedLayout(node, columns, quarantine), textColumns, distributeBy }
  if (kept) checkCanAppend(node, kept.layout, layout)
  await checkNamesFree(work, layout, found)
  const appends = kept !== undefined
  const existing = found && (await inDetail(work, found, layout, node.options.publish === 'swap' && !appends))
  const loaded = columns.length === rows.columns.length ? sources[0]?.loaded : undefined
  const input = { ...rows, updateId: work.update.updateId, layout, existing, appends, colocatedWith, loaded }
  const { plan, beside } = node.kind === 'view' ? await prepareView(work, input) : prepareTable(work, input)
  return { input, beside, plan: { ...plan, steps: [...guards, ...plan.steps] } }
}

/** For a CDC table that a full refresh leaves without quarantine, or turns into something else. */
async function dropFormerCompanions(work: Work, before: Layout | undefined, layout: Layout): Promise<Step[]> {
  const unwanted = [!layout.cdc && before?.cdc?.events, !layout.cdc?.quarantined && before?.cdc?.quarantined]
  const statements: Sql[] = []
  for (const companion of unwanted) {
    const existing = await readExisting(work, companion || undefined)
    if (existing) statements.push(dropRelations(existing))
  }
  return exclusively(statements)
}

function prepareTable({ graph }: Work, input: PlanInput): Pick<PreparedDataset, 'plan' | 'beside'> {
  const plan = planTable(input)
  const indirect = plan.technique === 'swap' && indirectReaderOf(graph, input.node)
  if (indirect && input.existing)
    return { plan: planInPlace(input, input.existing, `"${indirect.reader}" reads it through ${indirect.through}`) }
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
