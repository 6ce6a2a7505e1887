import type { Counts } from '../events/outcome.js'
import { loggedDatasets } from '../events/read-counts.js'
import { type Totals, totalsFrom } from '../events/totals.js'
import type { Column } from '../postgres/catalog/describe.js'
import type { Connection } from '../postgres/connection.js'
import { literal, sql } from '../sql/fragment.js'
import { type DatasetStatus, type Run, runsOf } from './runs.js'
import { recentUpdates, type UpdateRow } from './standing.js'
import { type Definition, keepsTotals, type StoredDataset, storedDatasets } from './stored-datasets.js'

export interface DatasetView extends Definition, Partial<Omit<StoredDataset, 'totals'>> {
  readonly name: string
  readonly kind: string
  readonly inputs: readonly string[]
  readonly status: DatasetStatus
  readonly error?: string
  readonly columns: readonly Column[]
  /** Whether an update counts only the rows that are new. */
  readonly inBatches: boolean
  /** Those of this update. For a dataset that did not run in it, or had nothing new, the last that were published. */
  readonly counts?: Counts
  /** The update that the counts are from. */
  readonly countsFrom?: number
  /** Absent where later updates have added to them. */
  readonly totals?: Totals
  /** Its part in this update. */
  readonly run?: Run
  /** Oldest first. */
  readonly history: readonly Run[]
}

/** A pipeline as of one update. */
export interface PipelineView {
  readonly name: string
  readonly environment: string | null
  readonly update: UpdateRow
  /** That update and those before it, newest first. */
  readonly updates: readonly UpdateRow[]
  readonly datasets: readonly DatasetView[]
  readonly warnings: readonly string[]
}

interface DefiningEvent {
  readonly type: string
  readonly level: string
  readonly message: string
  readonly dataset: string
  readonly details: Partial<Definition> & { input_datasets?: string[]; dataset_type?: string; schema?: Column[] }
}

export const trendLength = 30

/** Reads the events of a bounded number of updates, however long the log is. */
export async function readPipeline(
  connection: Connection,
  name: string,
  updateId?: number,
): Promise<PipelineView | undefined> {
  const updates = await recentUpdates(connection, name, trendLength, updateId === undefined ? undefined : updateId + 1)
  const [update] = updates
  if (!update || update.updateId !== (updateId ?? update.updateId)) return undefined
  const [{ environment = null } = {}] = await connection.rows<Pick<PipelineView, 'environment'>>(
    sql`select environment from sluice._pipelines where pipeline = ${literal(name)}`,
  )
  const stored = await storedDatasets(connection, name)
  const events = await connection.rows<DefiningEvent>(sql`
    select event_type as type, level, message, origin ->> 'dataset_name' as dataset, details -> event_type as details from sluice._update_events
    where update_id = ${update.updateId} and (event_type in ('flow_definition', 'dataset_definition') or level = 'WARN') order by sequence`)
  const ids = [
    ...updates.filter(({ dryRun }) => !dryRun).map((each) => each.updateId),
    update.updateId,
    ...stored.flatMap(({ ranIn, changedIn }) => [ranIn, changedIn]),
  ].filter((id) => id <= update.updateId)
  const logged = groupedBy(await loggedDatasets(connection, [...new Set(ids)]), (each) => each.updateId)
  const runs = [...logged].flatMap(([id, each]) => runsOf(each, id === update.updateId && update.state === 'RUNNING'))
  const histories = groupedBy(runs, ({ dataset }) => dataset)
  const defining = events.filter(({ level }) => level !== 'WARN')
  return {
    name,
    environment,
    update,
    updates,
    datasets: [...groupedBy(defining, ({ dataset }) => dataset)].map(([dataset, own]) =>
      viewOf(
        dataset,
        update,
        own,
        histories.get(dataset) ?? [],
        stored.find((each) => each.name === dataset),
      ),
    ),
    warnings: events.filter(({ level }) => level === 'WARN').map(({ message }) => message),
  }
}

function viewOf(
  name: string,
  { updateId, state }: UpdateRow,
  events: readonly DefiningEvent[],
  history: readonly Run[],
  stored: StoredDataset | undefined,
): DatasetView {
  const flows = events.filter(({ type }) => type === 'flow_definition')
  const defined = events.findLast(({ type }) => type === 'dataset_definition')?.details
  const kind = flows[0]?.details.dataset_type ?? ''
  const hasTotals = keepsTotals(kind, stored)
  const inBatches = hasTotals || (kind === 'view' && stored?.relation === null)
  const run = history.find((each) => each.updateId === updateId)
  const published = history.filter(({ status, counts }) => status === 'COMPLETED' && counts)
  // A full refresh has done away with the batches before it.
  const builtIn = hasTotals && stored && stored.builtIn <= updateId ? stored.builtIn : 0
  const batch = published.findLast((each) => each.counts?.inputRows && each.updateId >= builtIn)
  const isOwn = run?.status === 'FAILED' || (run?.counts && (!inBatches || run.counts.inputRows > 0))
  const counted = isOwn ? run : ((inBatches ? batch : undefined) ?? (run?.counts ? run : published.at(-1)))
  const expectations = defined?.expectations ?? stored?.definition.expectations ?? []
  const rules = expectations.map((rule) => rule.name)
  return {
    ...stored,
    name,
    kind,
    inputs: [...new Set(flows.flatMap(({ details }) => details.input_datasets ?? []))],
    status: run?.status ?? (state === 'RUNNING' ? 'WAITING' : 'NOT_RUN'),
    error: run?.error,
    columns: defined?.schema ?? stored?.columns ?? [],
    flows: defined?.flows ?? stored?.definition.flows ?? [],
    expectations,
    inBatches,
    counts: counted?.counts,
    countsFrom: counted?.counts && counted.updateId,
    totals: hasTotals && stored && stored.changedIn <= updateId ? totalsFrom(stored.totals, rules) : undefined,
    run,
    history,
  }
}

function groupedBy<Item, Key>(items: readonly Item[], keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>()
  for (const item of items) groups.get(keyOf(item))?.push(item) ?? groups.set(keyOf(item), [item])
  return groups
}
