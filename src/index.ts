export {
  type CdcTableOptions,
  type CheckOptions,
  cdcTable,
  check,
  type Dataset,
  type MaterializedViewOptions,
  materializedView,
  type StreamingTableOptions,
  streamingTable,
  type ViewOptions,
  view,
} from './definition/dataset.js'
export type { ErrorCode } from './definition/error-codes.js'
export { type Pipeline, type PipelineOptions, pipeline } from './definition/pipeline.js'
export type { Rule, RuleSet } from './definition/rule.js'
export { SluiceError } from './definition/sluice-error.js'
export type { PipelineEvent } from './events/event.js'
export { sqlFile } from './load/load-sql.js'
export { containsAll, fresh, references, rowCount, unique, withinStddev } from './rules/relation-checks.js'
export { ruleCatalog, rulesFromTable } from './rules/rule-sources.js'
export {
  between,
  castable,
  email,
  length,
  matches,
  maxDecimals,
  notBlank,
  notInFuture,
  notNull,
  oneOf,
  uuid,
} from './rules/value-checks.js'
export { ExpectationError } from './update/expectation-error.js'
export type { UpdateOptions } from './update/options.js'
export type { DatasetResult, UpdateResult } from './update/result.js'
export { update } from './update/update.js'
