import { checkDataset, placeOf } from '../definition/check-dataset.js'
import { checkName } from '../definition/check-name.js'
import type { Dataset, Query } from '../definition/dataset.js'
import { Problems } from '../definition/problems.js'
import type { Place } from '../definition/sluice-error.js'
import { readOptionsOf } from '../files/read-options.js'
import { expectationsOf } from '../rules/expectation.js'
import type { Sql } from '../sql/fragment.js'
import { kyselyQueryText } from '../sql/kysely-text.js'
import { parseQuery, type SqlSettings } from '../sql/parsed-sql.js'
import { placeAt, sourceText } from '../sql/source-text.js'
import { parseTypeName } from '../sql/type-name.js'
import type { Flow, Node } from './graph.js'

export interface NodeSettings extends SqlSettings {
  readonly schema: string
  readonly privateSchema: string
  readonly samples: number
}

export const checkColumnSuffix = '_passed_dq_check'

export async function buildNode(dataset: Dataset, settings: NodeSettings): Promise<Node> {
  checkDataset(dataset)
  const { name, kind, origin, options } = dataset
  const problems = new Problems()
  const orNone = (error: unknown): never[] => {
    problems.add(error)
    return []
  }
  const flows = await flowsOf(dataset, settings).catch(orNone)
  const expectations = await expectationsOf(dataset, settings).catch(orNone)
  const quarantines = expectations.some(({ action }) => action === 'quarantine')
  if (quarantines)
    problems.attempt(() => checkName(name, 'the name of its quarantine table', placeOf(dataset), '_quarantined'))
  for (const rule of options.checkColumns ? expectations : []) {
    problems.attempt(() => checkName(rule.name, 'the name of its check column', rule.place, checkColumnSuffix))
  }
  const declaredTypes = new Map<string, Sql>()
  for (const [column, declared] of Object.entries(options.columns ?? {})) {
    const type = typeof declared === 'string' ? declared : declared.type
    if (type)
      problems.attempt(() =>
        declaredTypes.set(column, parseTypeName(type, placeOf(dataset, `column "${column}"`), settings)),
      )
  }
  problems.throwIfAny()
  const schema = options.private ? settings.privateSchema : settings.schema
  const samples = options.samples ?? settings.samples
  return { name, kind, origin, options, schema, flows, expectations, declaredTypes, samples, quarantines }
}

async function flowsOf(dataset: Dataset, settings: SqlSettings): Promise<Flow[]> {
  const { query } = dataset.options
  return query === undefined ? [] : [await flow(dataset.name, query, placeOf(dataset), settings)]
}

async function flow(name: string, query: Query, place: Place, settings: SqlSettings): Promise<Flow> {
  const text = typeof query === 'string' ? query : await kyselyQueryText(query, place)
  const parsed = parseQuery(sourceText(text, place), settings)
  for (const { target, start } of parsed.references)
    if (target.kind === 'files') readOptionsOf(target, placeAt(parsed.source, start))
  return { name, text, query: parsed }
}
