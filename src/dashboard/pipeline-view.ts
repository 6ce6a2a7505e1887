import type { Action } from '../definition/rule.js'
import type { FlowStatus } from '../events/event.js'
import type { Counts } from '../events/outcome.js'
import { type LoggedDataset, loggedDatasets } from '../events/read-counts.js'
import type { Column } from '../postgres/catalog/describe.js'
import type { Connection } from '../postgres/connection.js'
import { literal, sql } from '../sql/fragment.js'
import { recentUpdates, type UpdateRow } from './standing.js'

interface Definition {
  readonly flows: readonly { name: string; query: string }[]
  readonly expectations: readonly {
    name: string
    action: Action
    check: string
    description?: string
    fail_above?: string | number
  }[]
}

export interface DatasetView extends Definition {
  readonly name: string
  readonly kind: string
  readonly inputs: readonly string[]
  readonly status: FlowStatus | 'WAITING' | 'UNCOMMITTED'
  readonly error?: string
  readonly comment?: string | null
  readonly relation?: string | null
  readonly schemaName?: string
  readonly tableName?: string
  readonly columns: readonly Column[]
  /** Those of this update; for a dataset that did not run in it, those of its published rows. */
  readonly counts?: Counts
  /** The update that the counts are from. */
  readonly countsFrom?: number
  /** Oldest first. */
  readonly history: readonly LoggedDataset[]
}

/** A pipeline as of one update, from the public views alone. */
export interface PipelineView {
  readonly name: string
  readonly update: UpdateRow
  /** That update and those before it, newest first. */
  readonly updates: readonly UpdateRow[]
  readonly datasets: readonly DatasetView[]
  readonly warnings: readonly string[]
}

export const trendLength = 30

export async function readPipeline(
  connection: Connection,
  name: string,
  updateId?: number,
): Promise<PipelineView | undefined> {
  const updates = await recentUpdates(connection, name, trendLength, updateId === undefined ? undefined : updateId + 1)
  const [update] = updates
  if (!update || update.updateId !== (updateId ?? update.updateId)) return undefined
  const stored = await connection.rows<
    Pick<DatasetView, 'name' | 'comment' | 'relation' | 'schemaName' | 'tableName' | 'columns'> & {
      definition: Definition
      ranIn: number
    }
  >(sql`
    select dataset as name, comment, relation, schema_name as "schemaName", table_name as "tableName", columns, definition, last_update_id as "ranIn" from sluice.datasets where pipeline = ${literal(name)}`)
  const events = await connection.rows<{
    type: string
    level: string
    message: string
    dataset: string
    details: Partial<Definition> & { input_datasets?: string[]; dataset_type?: string; schema?: Column[] }
  }>(sql`
    select event_type as type, level, message, origin ->> 'dataset_name' as dataset, details -> event_type as details from sluice._update_events
    where update_id = ${update.updateId} and (event_type in ('flow_definition', 'dataset_definition') or level = 'WARN') order by sequence`)
  const ids = [
    ...updates.filter(({ dryRun }) => !dryRun).map((each) => each.updateId),
    update.updateId,
    ...stored.map(({ ranIn }) => ranIn),
  ].filter((id) => id <= update.updateId)
  const logged = await loggedDatasets(connection, [...new Set(ids)])
  const flows = events.filter(({ type }) => type === 'flow_definition')
  const latest = logged.findLast((each) => each.updateId === update.updateId && each.status === 'RUNNING')

  const datasets = [...new Set(flows.map(({ dataset }) => dataset))].map((dataset): DatasetView => {
    const [own, row] = [flows.filter((flow) => flow.dataset === dataset), stored.find((each) => each.name === dataset)]
    const defined = events.findLast(
      (event) => event.type === 'dataset_definition' && event.dataset === dataset,
    )?.details
    const history = logged.filter((each) => each.dataset === dataset)
    const now = history.find((each) => each.updateId === update.updateId)
    const counted = now?.counts
      ? now
      : now?.status === 'FAILED'
        ? undefined
        : history.findLast(({ status, counts }) => status === 'COMPLETED' && counts)
    const open =
      now?.status === 'RUNNING' &&
      (update.state !== 'RUNNING' ? 'ROLLED_BACK' : now === latest ? 'RUNNING' : 'UNCOMMITTED')
    return {
      ...row,
      name: dataset,
      kind: own[0]?.details.dataset_type ?? '',
      inputs: [...new Set(own.flatMap(({ details }) => details.input_datasets ?? []))],
      status: open || (now?.status ?? (update.state === 'RUNNING' ? 'WAITING' : 'SKIPPED')),
      error: now?.error,
      columns: defined?.schema ?? row?.columns ?? [],
      flows: defined?.flows ?? row?.definition.flows ?? [],
      expectations: defined?.expectations ?? row?.definition.expectations ?? [],
      counts: counted?.counts,
      countsFrom: counted?.updateId,
      history: history.filter(({ counts }) => counts),
    }
  })
  return {
    name,
    update,
    updates,
    datasets,
    warnings: events.filter(({ level }) => level === 'WARN').map(({ message }) => message),
  }
}
