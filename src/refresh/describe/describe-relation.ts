import { datasetOf } from '../../graph/dataset-of.js'
import type { Node } from '../../graph/graph.js'
import { sqlOf } from '../../graph/graph.js'
import { indirectReaderOf } from '../../graph/indirect-inputs.js'
import type { FormInput } from '../../plan/plan-dataset.js'
import type { Existing, Rows } from '../../plan/plan-input.js'
import { evolve } from '../../plan/shape/evolve.js'
import { visibleColumns, wantedLayout } from '../../plan/shape/wanted-layout.js'
import { writtenName } from '../../postgres/catalog/outside-tables.js'
import type { Names } from '../../sources/snapshot.js'
import type { DescribedRows, Reading } from './describe-rows.js'
import { RowDescriber } from './describe-rows.js'
import { distributionOf } from './distribution.js'
import { checkCanAppend } from './kept-history.js'
import { checkNamesFree, inDetail } from './read-existing.js'
import { withSparkTypes } from './spark/spark-types.js'

/** A view, a materialized view or a streaming table. `found` is what the database holds, and `kept` the same if its rows stay. */
export async function describeRelation(
  reading: Reading,
  { rows, surroundings }: DescribedRows,
  found: Existing | undefined,
  kept: Existing | undefined,
): Promise<FormInput> {
  const { snapshot, intent, sources } = reading
  const { node } = rows
  // Rows that were quarantined stay so, even after the last quarantine rule has gone.
  const quarantine = node.quarantines || kept?.layout.quarantine === true
  const incoming = visibleColumns(node, rows.columns, quarantine)
  const { columns, guards } = kept
    ? evolve(node, kept, incoming, surroundings.textColumns)
    : { columns: incoming, guards: [] }
  const textColumns = [
    ...new Map([...(kept?.layout.textColumns ?? []), ...sources.flatMap((source) => source.textColumns ?? [])]),
  ].filter(([name]) => !columns.some((column) => column.name === name && column.type !== 'text'))
  const { distributeBy, colocatedWith } = await distributionOf(snapshot, node, columns, found, sources)
  const typed = withSparkTypes(columns, incoming, kept?.layout.columns)
  const layout = { ...wantedLayout(node, typed, quarantine), textColumns, distributeBy }
  if (kept) checkCanAppend(node, kept.layout, layout)
  await checkNamesFree(snapshot, layout, found)
  const appends = kept !== undefined
  const existing = found && (await inDetail(snapshot, found, layout, node.options.publish === 'swap' && !appends))
  const loaded = columns.length === rows.columns.length ? sources[0]?.loaded?.table : undefined
  const input = { ...rows, updateId: intent.updateId, layout, existing, appends, colocatedWith, loaded, guards }
  return node.kind === 'view'
    ? { ...input, form: 'view', reads: outsideReads(snapshot, node), published: await publishedRowsOf(reading) }
    : { ...input, form: 'table', indirectReader: indirectReaderOf(snapshot.graph, node) }
}

async function publishedRowsOf(reading: Reading): Promise<Rows | undefined> {
  const { snapshot, reader } = reading
  if (!snapshot.graph.upstream.get(reader.name)?.some((name) => snapshot.beside.has(name))) return undefined
  const asPublished = { ...reading, snapshot: { ...snapshot, beside: new Map() }, sources: [], views: [] }
  return (await new RowDescriber(asPublished).describe(reader.flows)).rows
}

function outsideReads({ graph, outside }: Names, node: Node): number[] {
  const inDefinition = node.expectations.filter(({ action }) => action === 'drop')
  return sqlOf({ ...node, expectations: inDefinition })
    .flatMap(({ references }) => references.filter((reference) => !datasetOf(graph, reference)))
    .flatMap(({ target }) => (target.kind === 'table' ? (outside.get(writtenName(target)) ?? []) : []))
    .filter(({ schema }) => schema !== 'pg_catalog')
    .map(({ oid }) => oid)
}
