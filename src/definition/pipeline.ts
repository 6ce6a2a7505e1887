import type { Dataset, Refresh } from './dataset.js'
import { frozenCopy } from './frozen-copy.js'
import { callerOf, type Origin } from './origin.js'
import type { Dialect } from './sql-slice.js'

type Scalar = string | number | bigint | boolean | Date | null

export type Params = Readonly<Record<string, Scalar | readonly Scalar[]>>

export interface Alert {
  /** The environment variable that holds the webhook's address. Default: SLUICE_WEBHOOK_URL. */
  readonly webhookEnv?: string
  /** When an update fails. Default: true. */
  readonly onFailure?: boolean
  /** When a rule fails for more than this share of an update's rows: one bound for all, or bounds by `dataset.rule`. */
  readonly failureRateAbove?: `${number}%` | Readonly<Record<string, `${number}%`>>
  /** When a failure rate or a row count departs from its own history. Default: true. */
  readonly anomalies?: boolean
}

export interface PipelineOptions {
  readonly name: string
  /** The schema that the datasets are published in. Default: the pipeline's name. */
  readonly schema?: string
  readonly datasets: readonly Dataset[]
  /** Defaults for the `:name` parameters in queries and rules. */
  readonly params?: Params
  /** Whose meaning SQL text has where PostgreSQL and Spark differ. Default: postgres. */
  readonly dialect?: Dialect
  /** The time zone that queries and rules run in. Default: UTC. */
  readonly timeZone?: string
  /** How many failing rows to keep per rule and update. Default: 100. */
  readonly samples?: number
  /** For the materialized views, and the CDC tables of snapshots, that do not say. Default: `auto`. */
  readonly refresh?: Refresh
  readonly alerts?: Alert | readonly Alert[]
}

export interface Pipeline extends PipelineOptions {
  readonly origin: Origin
}

/** Datasets that are updated together. Their order does not matter. */
export function pipeline(options: PipelineOptions): Pipeline {
  return frozenCopy({ ...options, origin: callerOf(pipeline) })
}
