import * as v from 'valibot'
import { checkName, checkSchemaName } from './check-name.js'
import {
  accepting,
  checkOptions,
  count,
  flag,
  nameList,
  nonEmptyText,
  type OptionSchemas,
  shaped,
  text,
} from './check-options.js'
import type { Dataset, DatasetKind } from './dataset.js'
import { isPlainObject } from './frozen-copy.js'
import { columnRenames, refuseRenamesInCircle } from './renames.js'
import { type Place, SluiceError } from './sluice-error.js'
import { isSqlSlice } from './sql-slice.js'

const roles = v.optional(v.array(nonEmptyText))
const query = accepting(
  'SQL text or a function from Kysely to a select',
  (value) => ['string', 'function'].includes(typeof value) || isSqlSlice(value),
)
const ruleSets = accepting('rules by name, or a list of such sets', (value) => [value].flat().every(isPlainObject))

const oneOrMoreColumns = shaped('a column name, or a list of them', v.union([nonEmptyText, nameList]))

export const refresh = accepting("'auto', 'incremental', 'strict' or 'full'", (value) =>
  ['auto', 'incremental', 'strict', 'full'].includes(value as string),
)

const common: OptionSchemas = {
  query,
  schema: text,
  renamedFrom: shaped('a name', nonEmptyText),
  comment: text,
  properties: shaped('pairs of text', v.record(v.string(), v.string())),
  private: flag,
  columns: shaped(
    'a type or { type, comment, renamedFrom } for each column name',
    v.record(
      v.string(),
      v.union([
        nonEmptyText,
        v.strictObject({
          type: v.optional(nonEmptyText),
          comment: v.optional(v.string()),
          renamedFrom: v.optional(nonEmptyText),
        }),
      ]),
    ),
  ),
  grants: shaped(
    'a list of roles, or lists of roles under select, insert, update and delete',
    v.union([v.array(nonEmptyText), v.strictObject({ select: roles, insert: roles, update: roles, delete: roles })]),
  ),
  samples: count,
  checkColumns: flag,
  expect: ruleSets,
  expectOrDrop: ruleSets,
  expectOrFail: ruleSets,
}

const table: OptionSchemas = {
  ...common,
  expectOrQuarantine: ruleSets,
  partitionBy: oneOrMoreColumns,
  primaryKey: nameList,
  resetAllowed: flag,
  publish: accepting("'in_place' or 'swap'", (value) => value === 'in_place' || value === 'swap'),
  distributeBy: nonEmptyText,
  indexes: shaped(
    'a list in which each index is a column name, a list of them, or { columns, unique }',
    v.array(v.union([nonEmptyText, nameList, v.strictObject({ columns: nameList, unique: v.optional(flag) })])),
  ),
}

const flow = { query, once: v.optional(flag) }

const streaming: OptionSchemas = {
  ...table,
  flows: shaped(
    'queries or { query, once } by name, or a list of { name, query, once }',
    v.union([
      v.array(v.strictObject({ name: nonEmptyText, ...flow })),
      v.record(nonEmptyText, v.union([query, v.strictObject(flow)])),
    ]),
  ),
}

const condition = accepting('a condition', (value) => ['string', 'function', 'object'].includes(typeof value))
const names = v.array(nonEmptyText)

const cdc: OptionSchemas = {
  ...streaming,
  keys: nameList,
  sequenceBy: oneOrMoreColumns,
  snapshot: flag,
  allowEmptySnapshot: flag,
  refresh,
  deleteWhen: condition,
  truncateWhen: condition,
  except: shaped('a list of names', names),
  only: nameList,
  ignoreNullUpdates: flag,
  scd: accepting('1 or 2', (value) => value === 1 || value === 2),
  trackHistory: shaped(
    'a list of names, or { except } with one',
    v.union([nameList, v.strictObject({ except: names })]),
  ),
}

const optionsOfKind: Record<DatasetKind, OptionSchemas> = {
  view: common,
  materialized_view: { ...table, refresh },
  streaming_table: streaming,
  cdc_table: cdc,
  check: { query, comment: text, samples: count, expect: ruleSets, expectOrFail: ruleSets },
}

export function placeOf({ name, origin }: Pick<Dataset, 'name' | 'origin'>, part?: string): Place {
  return { file: origin?.file, line: origin?.line, subject: part ? `${name}, ${part}` : name }
}

export function isDataset(value: unknown): value is Dataset {
  return isPlainObject(value) && typeof value.kind === 'string' && Object.hasOwn(optionsOfKind, value.kind)
}

export function checkDataset(dataset: Dataset): void {
  const place = placeOf(dataset)
  checkName(dataset.name, 'the dataset name', place)
  if (dataset.kind === 'view' && isPlainObject(dataset.options)) {
    const given: Record<string, unknown> = dataset.options
    const misplaced = Object.keys(optionsOfKind.materialized_view).find(
      (name) => !(name in common) && given[name] !== undefined,
    )
    if (misplaced) {
      const hint = 'Make it a materializedView.'
      throw new SluiceError('INVALID_DEFINITION', `a view stores no rows, so it cannot have "${misplaced}"`, {
        place,
        hint,
      })
    }
  }
  const sifting = ['expectOrDrop', 'expectOrQuarantine'] as const
  if (dataset.kind === 'check' && sifting.some((name) => dataset.options?.[name] !== undefined))
    throw new SluiceError('INVALID_DEFINITION', 'a check stores no rows, so it can neither drop nor quarantine any', {
      place,
      hint: 'Its rules can warn, or fail the update.',
    })
  const hasFlows = Object.keys(dataset.options?.flows ?? {}).length > 0
  const required = [...(hasFlows ? [] : ['query']), ...(dataset.kind === 'cdc_table' ? ['keys'] : [])]
  checkOptions(dataset.options, optionsOfKind[dataset.kind], required, place)
  if (dataset.options.schema !== undefined) checkSchemaName(dataset.options.schema, place)
  refuseRenamesInCircle(columnRenames(dataset.options), place)
}
