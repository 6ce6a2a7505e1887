import { checkDataset, placeOf } from '../definition/check-dataset.js'
import { checkName } from '../definition/check-name.js'
import type { Dataset, DatasetOptions, FlowOptions, Refresh } from '../definition/dataset.js'
import { inEnvironment } from '../definition/environment.js'
import { Problems } from '../definition/problems.js'
import { type Place, SluiceError } from '../definition/sluice-error.js'
import { isSqlSlice } from '../definition/sql-slice.js'
import { readOptionsOf } from '../files/read-options.js'
import { expectationsOf, type RuleSettings, ruleSetsOf } from '../rules/expectation.js'
import type { Sql } from '../sql/fragment.js'
import { kyselyQueryText } from '../sql/kysely-text.js'
import { analyse, type ParsedSql, parseQuery } from '../sql/parsed-sql.js'
import { errorAt, placeAt, rewrite } from '../sql/source-text.js'
import { parseTypeName } from '../sql/type-name.js'
import { generatedSql, type SqlSettings, writtenSql } from '../sql/written-sql.js'
import { changesOf } from './changes.js'
import type { Flow, Node } from './graph.js'
import { keepsHistory } from './streams.js'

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

export async function buildNode(given: Dataset, nodeSettings: NodeSettings): Promise<Node> {
  checkDataset(given)
  const names = namesOfDataset(given, nodeSettings)
  const settings = { ...nodeSettings, rowName: given.name }
  const dataset = { ...given, name: names.name, options: settings.env ? withoutPromises(given.options) : given.options }
  const { kind, origin, options } = dataset
  const problems = new Problems()
  const orNone = (error: unknown): never[] => {
    problems.add(error)
    return []
  }
  const flows = await flowsOf(dataset, settings).catch(orNone)
  const expectations = await expectationsOf(dataset, settings).catch(orNone)
  const changes = await changesOf(dataset, settings).catch((error) => void problems.add(error))
  const quarantines = ruleSetsOf(dataset).some(
    ({ set, action }) => action === 'quarantine' && Object.keys(set).length > 0,
  )
  if (quarantines)
    problems.attempt(() => checkName(names.table, 'the name of its quarantine table', placeOf(dataset), '_quarantined'))
  for (const rule of options.checkColumns ? expectations : []) {
    problems.attempt(() => checkName(rule.name, 'the name of its check column', rule.place, checkColumnSuffix))
  }
  const dialect = flows[0]?.query.ignoresCase ? 'databricks' : 'postgres'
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
  problems.throwIfAny()
  const samples = options.samples ?? settings.samples
  const asked = kind === 'materialized_view' || changes?.snapshot ? (options.refresh ?? settings.refresh) : undefined
  // A copy puts no trigger on anything outside it.
  const refresh = settings.env && asked && asked !== 'full' ? 'auto' : asked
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

async function flowsOf(dataset: Dataset, settings: SqlSettings): Promise<Flow[]> {
  const { query, flows = [] } = dataset.options
  const named: readonly (FlowOptions & { name: string })[] = Array.isArray(flows)
    ? flows
    : Object.entries(flows).map(([name, given]) =>
        typeof given === 'object' && 'query' in given ? { name, ...given } : { name, query: given },
      )
  const built: Flow[] = []
  for (const declared of [...(query === undefined ? [] : [{ name: dataset.name, query }]), ...named]) {
    const place = placeOf(dataset, declared.name === dataset.name ? undefined : `flow "${declared.name}"`)
    if (declared.name !== dataset.name) checkName(declared.name, 'the flow name', place)
    if (built.some(({ name }) => name === declared.name))
      throw new SluiceError('DUPLICATE_NAME', `it has two flows named "${declared.name}"`, { place })
    built.push(await flow(dataset, declared, place, settings))
  }
  return built
}

async function flow(
  dataset: Dataset,
  { name, query, once = false }: FlowOptions & { name: string },
  place: Place,
  settings: SqlSettings,
): Promise<Flow> {
  const written =
    typeof query === 'string' || isSqlSlice(query)
      ? writtenSql(query, place, settings)
      : generatedSql(await kyselyQueryText(query, place), place, settings)
  const asWritten = parseQuery(written)
  const implied = isSqlSlice(query) && keepsHistory(dataset) && !once ? withImpliedStream(asWritten) : undefined
  const parsed = implied ?? asWritten
  for (const { target, start, stream } of parsed.references) {
    if (target.kind !== 'files') continue
    if (dataset.kind === 'check')
      throw errorAt(
        parsed.source,
        start,
        'INVALID_QUERY',
        'a check stores nothing, so it cannot load files',
        'Make a dataset of them, and check that.',
      )
    readOptionsOf(target, placeAt(parsed.source, start))
    if (dataset.kind === 'view' && !stream)
      throw errorAt(
        parsed.source,
        start,
        'INVALID_QUERY',
        'a view cannot read files, since the server has no way to them',
        'Make it a materializedView.',
      )
  }
  return { name, text: written.source.text, query: parsed, once, impliedStream: implied !== undefined }
}

/** People often leave STREAM out of a STREAMING TABLE that reads one table. */
function withImpliedStream({ source, references, ignoresCase }: ParsedSql): ParsedSql | undefined {
  const [only, ...others] = references
  if (!only || only.stream || others.length > 0) return undefined
  return analyse(
    rewrite(source, [
      { start: only.start, end: only.end, text: ['stream(', { start: only.start, end: only.end }, ')'] },
    ]),
    ignoresCase,
  )
}
