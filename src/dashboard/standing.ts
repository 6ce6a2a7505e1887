import type { RuleCount } from '../events/outcome.js'
import { totalsFrom } from '../events/totals.js'
import type { Connection } from '../postgres/connection.js'
import { literal, type Sql, sql } from '../sql/fragment.js'
import { keepsTotals, storedDatasets } from './stored-datasets.js'

export interface UpdateRow {
  readonly updateId: number
  readonly pipeline: string
  readonly state: string
  readonly dryRun: boolean
  readonly startedAt: string
  readonly durationMs: number | null
  readonly error: string | null
  readonly errorCode: string | null
}

export interface StandingDataset {
  readonly name: string
  readonly kind: string
  readonly relation: string | null
  readonly active: boolean
  /** The update that last ran it. A skipped dataset keeps the results of that one. */
  readonly updateId: number
  readonly expectations: readonly RuleCount[]
}

export interface RuleTotal extends Omit<RuleCount, 'action'> {
  readonly dataset: string
}

export function isoTime(time: Sql): Sql {
  return sql`to_char(${time} at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')`
}

export const updateColumns = sql`update_id as "updateId", pipeline, state, dry_run as "dryRun", ${isoTime(sql`started_at`)} as "startedAt",
  (extract(epoch from finished_at - started_at) * 1000)::bigint as "durationMs", error, error_code as "errorCode"`

export interface ListedPipeline {
  readonly name: string
  /** Null for production. */
  readonly environment: string | null
}

/** Those that this role may see an update of: all, or the copies in one environment. */
export function listPipelines(connection: Connection, environment?: string): Promise<ListedPipeline[]> {
  return connection.rows(sql`
    select pipeline as name, environment from sluice._pipelines as listed,
      lateral (select from sluice.updates where pipeline = listed.pipeline order by update_id desc limit 1) as latest
    where ${environment === undefined ? sql`true` : sql`environment = ${literal(environment)}`} order by pipeline`)
}

export function recentUpdates(
  connection: Connection,
  pipeline: string,
  limit: number,
  before?: number,
): Promise<UpdateRow[]> {
  return connection.rows(sql`
    select ${updateColumns} from sluice.updates
    where pipeline = ${literal(pipeline)} and update_id < ${before ?? Number.MAX_SAFE_INTEGER} order by update_id desc limit ${limit}`)
}

/** Each rule's counts over all published batches, by dataset, for the tables that keep them. */
export async function ruleTotals(
  connection: Connection,
  pipeline: string,
  datasets: readonly StandingDataset[],
): Promise<RuleTotal[]> {
  const all = await storedDatasets(connection, pipeline)
  return datasets.flatMap(({ name: dataset, kind, expectations }) => {
    const stored = all.find(({ name }) => name === dataset)
    const rules = expectations.map(({ name }) => name)
    const totals = keepsTotals(kind, stored) ? totalsFrom(stored?.totals, rules) : undefined
    return totals?.expectations.map((rule) => ({ dataset, ...rule })) ?? []
  })
}

/** Each dataset with the results that go with its published rows. */
export function standingDatasets(connection: Connection, pipeline: string): Promise<StandingDataset[]> {
  return connection.rows(sql`
    select dataset as name, kind, relation, active, last_update_id as "updateId", to_json(array(
      select json_build_object('name', expectation, 'action', action, 'passedRecords', passed_records, 'failedRecords', failed_records)
      from sluice.expectation_results as r
      where r.pipeline = d.pipeline and r.dataset = d.dataset and r.update_id = d.last_update_id and committed
      order by expectation collate "C")) as expectations
    from sluice.datasets as d where pipeline = ${literal(pipeline)} order by dataset collate "C"`)
}
