import { datasetOf } from '../graph/dataset-of.js'
import { type Node, sqlOf } from '../graph/graph.js'
import { type Layout, storedColumns } from '../plan/layout.js'
import type { Existing, PlanInput } from '../plan/plan-input.js'
import { planTable } from '../plan/plan-table.js'
import { planView } from '../plan/plan-view.js'
import { type Plan, run } from '../plan/step.js'
import { visibleColumns, wantedLayout } from '../plan/wanted-layout.js'
import { writtenName } from '../postgres/outside-tables.js'
import { type PreparedRows, RowPreparer } from './prepare-rows.js'
import { checkNamesFree, readExisting, withAttachments } from './read-existing.js'
import type { Work } from './work.js'

export interface PreparedDataset extends PreparedRows {
  readonly plan: Plan
  readonly input: PlanInput
  readonly flowNames: readonly string[]
}

/** Asks the server what it needs to know, and plans the dataset. An update and a rehearsal both come through here. */
export async function prepareDataset(work: Work, node: Node): Promise<PreparedDataset> {
  const found = await readExisting(work, work.states.get(node.name)?.layout)
  const prepared = await new RowPreparer(work, node).prepare(node.flows, [])
  const { rows, sources } = prepared
  const textColumns = sources.flatMap((source) => source.textColumns ?? [])
  const layout = {
    ...wantedLayout(node, visibleColumns(node, rows.columns, node.quarantines), node.quarantines),
    textColumns,
  }
  await checkNamesFree(work, layout, found)
  const existing = found && changesShape(found, layout) ? await withAttachments(work, found) : found
  const input = { ...rows, updateId: work.update.updateId, layout, existing, appends: false }
  const plan = node.kind === 'view' ? planView(input, outsideReads(work, node)) : planTable(input)
  const steps = [...plan.steps, ...run(sources.flatMap(({ afterwards }) => afterwards ?? []))]
  return { ...prepared, input, flowNames: node.flows.map(({ name }) => name), plan: { ...plan, steps } }
}

function changesShape({ layout: before, relations }: Existing, layout: Layout): boolean {
  const columnsOf = (columns: Layout['columns']): string =>
    JSON.stringify(columns.map(({ name, type }) => [name, type]))
  return (
    before.kind !== layout.kind ||
    before.quarantine !== layout.quarantine ||
    before.partitionColumn !== layout.partitionColumn ||
    columnsOf(relations.valid.columns) !== columnsOf(storedColumns(layout))
  )
}

function outsideReads({ graph, outside }: Work, node: Node): number[] {
  const inDefinition = node.expectations.filter(({ action }) => action === 'drop').map(({ condition }) => condition)
  return sqlOf({ ...node, expectations: [] })
    .concat(inDefinition)
    .flatMap(({ references }) => references.filter((reference) => !datasetOf(graph, reference)))
    .flatMap(({ target }) => (target.kind === 'table' ? (outside.get(writtenName(target)) ?? []) : []))
    .filter(({ schema }) => schema !== 'pg_catalog')
    .map(({ oid }) => oid)
}
