import { checkDataset, placeOf } from '../definition/check-dataset.js'
import { checkName } from '../definition/check-name.js'
import type { Dataset, DatasetOptions, Refresh } from '../definition/dataset.js'
import { inEnvironment } from '../definition/environment.js'
import type { Problems } from '../definition/problems.js'
import { type Expectation, expectationsOf, type RuleSettings, ruleSetsOf } from '../rules/expectation.js'
import type { Sql } from '../sql/fragment.js'
import { parseTypeName } from '../sql/type-name.js'
import { writtenSql } from '../sql/written-sql.js'
import { flowsOf } from './build-flows.js'
import { changesOf } from './changes.js'
import type { Node } from './graph.js'
import { inUsedSchema } from './retarget.js'

export interface NodeSettings extends RuleSettings {
  /** The pipeline's schema as its definition has it, and the one that a bare name means. */
  readonly definedSchema: string
  readonly writtenSchema: string
  readonly env?: string
  readonly privateSchema: string
  readonly productionPrivateSchema: string
  readonly samples: number
  readonly refresh: Refresh
}

export const checkColumnSuffix = '_passed_dq_check'

/** Undefined where its columns cannot be known. A mistake in a rule leaves it fit to check what reads it. */
export async function buildNode(
  given: Dataset,
  nodeSettings: NodeSettings,
  problems: Problems,
): Promise<Node | undefined> {
  checkDataset(given)
  const names = namesOfDataset(given, nodeSettings)
  const settings = { ...nodeSettings, rowName: given.name }
  const dataset = { ...given, name: names.name, options: settings.env ? withoutPromises(given.options) : given.options }
  const { kind, origin, options } = dataset
  const noted = (error: unknown): undefined => void problems.add(error)
  const flows = await flowsOf(dataset, settings).catch(noted)
  const rules = await expectationsOf(dataset, settings).catch(noted)
  const expectations = (rules ?? []).map((rule) => ruleInSchema(rule, origin?.usedSchema))
  const changes = await changesOf(dataset, settings).catch(noted)
  const quarantines = ruleSetsOf(dataset).some(
    ({ set, action }) => action === 'quarantine' && Object.keys(set).length > 0,
  )
  if (quarantines)
    problems.attempt(() => checkName(names.table, 'the name of its quarantine table', placeOf(dataset), '_quarantined'))
  for (const rule of options.checkColumns ? expectations : []) {
    problems.attempt(() => checkName(rule.name, 'the name of its check column', rule.place, checkColumnSuffix))
  }
  const dialect = flows?.[0]?.query.ignoresCase ? 'databricks' : 'postgres'
  const declaredTypes = new Map<string, Sql>()
  for (const [column, declared] of Object.entries(options.columns ?? {})) {
    const type = typeof declared === 'string' ? declared : declared.type
    if (type)
      problems.attempt(() =>
        declaredTypes.set(
          column,
          parseTypeName(writtenSql(type, placeOf(dataset, `column "${column}"`), { ...settings, dialect })),
        ),
      )
  }
  if (!flows || (kind === 'cdc_table' && !changes) || (!rules && options.checkColumns)) return undefined
  const samples = options.samples ?? settings.samples
  const refresh = kind === 'materialized_view' || changes?.snapshot ? refreshOf(options, settings) : undefined
  return {
    ...names,
    kind,
    origin,
    options,
    flows,
    expectations,
    declaredTypes,
    samples,
    quarantines,
    refresh,
    changes,
  }
}

export function refreshOf(options: DatasetOptions, { refresh, env }: NodeSettings): Refresh {
  const asked = options.refresh ?? refresh
  // A copy puts no trigger on anything outside it.
  return env && asked !== 'full' ? 'auto' : asked
}

function ruleInSchema(rule: Expectation, schema: string | undefined): Expectation {
  if (schema === undefined) return rule
  const lookup = rule.lookup && { ...rule.lookup, query: inUsedSchema(rule.lookup.query, schema) }
  return { ...rule, condition: inUsedSchema(rule.condition, schema), lookup }
}

function namesOfDataset(
  dataset: Dataset,
  settings: NodeSettings,
): Pick<Node, 'name' | 'bareName' | 'filedAs' | 'writtenSchema' | 'schema' | 'table' | 'productionSchema'> {
  const { name: bareName, options } = dataset
  const { schema: writtenSchema = settings.writtenSchema } = options
  const name =
    (options.schema ?? settings.definedSchema) === settings.definedSchema ? bareName : `${writtenSchema}.${bareName}`
  const [schema, table] = options.private
    ? [settings.privateSchema, name]
    : [inEnvironment(writtenSchema, settings.env), bareName]
  checkName(schema, 'the name of its schema', placeOf(dataset))
  checkName(table, 'the name of its table', placeOf(dataset))
  return {
    name,
    bareName,
    filedAs: name,
    writtenSchema,
    schema,
    table,
    productionSchema: options.private ? settings.productionPrivateSchema : writtenSchema,
  }
}

/** A copy has no readers to let in, and no history to protect. */
function withoutPromises({ grants: _, resetAllowed: __, ...options }: DatasetOptions): DatasetOptions {
  return options
}
