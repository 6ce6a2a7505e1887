import { accepting, checkOptions, flag, nameList, type OptionSchemas, text } from '../definition/check-options.js'
import { params } from '../definition/check-pipeline.js'
import type { Params } from '../definition/pipeline.js'
import { SluiceError } from '../definition/sluice-error.js'
import type { PipelineEvent } from '../events/event.js'
import type { Counts } from '../events/outcome.js'
import type { Graph } from '../graph/graph.js'
import type { DatabaseOptions } from '../postgres/database.js'

export interface UpdateOptions extends DatabaseOptions {
  /** Overrides for the pipeline's parameters. */
  readonly params?: Params
  /** Only these datasets: `a`, `+a` with its upstream, `a+` with its downstream. */
  readonly select?: readonly string[]
  /** Build these datasets again from nothing, with those that stream from them; true for all. */
  readonly fullRefresh?: boolean | readonly string[]
  /** Work on a private copy of the pipeline. Default: SLUICE_ENV. */
  readonly env?: string
  /** Take over the tables or views that have these datasets' names. Their rows are replaced. */
  readonly adopt?: readonly string[]
  /** Let a full refresh or an adoption go ahead even where rows would be lost. */
  readonly force?: boolean
  /** Run everything, report, and roll back. */
  readonly dryRun?: boolean
  /** `dataset` commits each one by itself, so that a failure holds back only its dependents. Default: `update`. */
  readonly commit?: 'update' | 'dataset'
  /** With `commit: 'dataset'`, how many datasets may run at a time. Default: 1. */
  readonly jobs?: number
  /** Wait for an update of this pipeline that is running, instead of failing. */
  readonly wait?: boolean
  /** Stop and roll back after this long. Waiting for a connection, or for a busy pool, counts. */
  readonly timeoutMs?: number
  /** How long to wait for a lock that another session holds. Default: a minute. */
  readonly lockTimeoutMs?: number
  /** Hears each event that goes into the log. */
  readonly onEvent?: (event: PipelineEvent) => void
  /** Aborting it cancels the running query and rolls back. */
  readonly signal?: AbortSignal
}

/** What a terminal shows while an update runs, beyond the events. */
export type Progress =
  | { readonly kind: 'waiting' }
  | { readonly kind: 'bytes'; readonly dataset: string; readonly done: number; readonly total: number }
  | {
      readonly kind: 'done' | 'skipped'
      readonly dataset: string
      readonly counts: Counts | undefined
      readonly ofEvents?: boolean
    }

export interface RunOptions extends UpdateOptions {
  readonly cause?: 'update' | 'continuous' | 'replay'
  /** For `--continuous`: the name and fingerprint that it last gave each dataset, by what that is filed under. */
  readonly lastRun?: Map<string, string>
  /** For `--continuous`, while the database is out of reach: when each webhook may next be told, so that it hears once. */
  readonly outage?: Map<string, number>
  /** In a dry run, the pipelines that run first in its transaction. */
  readonly earlier?: readonly Graph[]
  readonly onProgress?: (progress: Progress) => void
}

export const defaultLockTimeoutMs = 60_000

const milliseconds = accepting(
  'a number of milliseconds from 1 to 2147483647',
  (value) => Number.isInteger(value) && Number(value) > 0 && Number(value) < 2 ** 31,
)

const schemas: OptionSchemas = {
  databaseUrl: text,
  pool: accepting(
    'a Pool from pg',
    (value) => typeof value === 'object' && value !== null && 'connect' in value && 'options' in value,
  ),
  params,
  select: nameList,
  fullRefresh: accepting(
    'true, or a list of names',
    (value) => typeof value === 'boolean' || (Array.isArray(value) && value.every((name) => typeof name === 'string')),
  ),
  env: text,
  adopt: nameList,
  force: flag,
  dryRun: flag,
  commit: accepting("'update' or 'dataset'", (value) => value === 'update' || value === 'dataset'),
  jobs: accepting(
    'a whole number from 1 to 64',
    (value) => Number.isInteger(value) && Number(value) >= 1 && Number(value) <= 64,
  ),
  wait: flag,
  timeoutMs: milliseconds,
  lockTimeoutMs: milliseconds,
  onEvent: accepting('a function', (value) => typeof value === 'function'),
  signal: accepting('an AbortSignal', (value) => value instanceof AbortSignal),
}

export function checkUpdateOptions(options: UpdateOptions): void {
  checkOptions(options, schemas, [], { subject: 'update()' })
  if ((options.jobs ?? 1) > 1 && options.commit !== 'dataset')
    throw new SluiceError(
      'INVALID_ARGUMENT',
      "jobs needs commit: 'dataset', since one transaction runs one statement at a time",
    )
}
