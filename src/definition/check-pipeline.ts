import { isDataset, refresh } from './check-dataset.js'
import { checkName, checkSchemaName } from './check-name.js'
import { accepting, checkOptions, count, flag, type OptionSchemas, text } from './check-options.js'
import { isPlainObject } from './frozen-copy.js'
import type { Pipeline } from './pipeline.js'
import { SluiceError } from './sluice-error.js'
import { dialects } from './sql-slice.js'

const isScalar = (value: unknown): boolean =>
  value === null ||
  ['string', 'number', 'bigint', 'boolean'].includes(typeof value) ||
  (value instanceof Date && !Number.isNaN(value.getTime()))

export const params = accepting(
  'values by name: text, numbers, booleans, dates, null, or lists of these',
  (value) => isPlainObject(value) && Object.values(value).flat().every(isScalar),
)

const options: OptionSchemas = {
  name: text,
  schema: text,
  datasets: accepting(
    'a list of one or more datasets, each made by a function such as materializedView()',
    (value) => Array.isArray(value) && value.length > 0 && value.every(isDataset),
  ),
  params,
  dialect: accepting(dialects.join(' or '), (value) => dialects.some((dialect) => dialect === value)),
  timeZone: text,
  samples: count,
  refresh,
  alerts: accepting('an object of settings, or a list of them', (value) => [value].flat().every(isPlainObject)),
}

const isShare = (value: unknown): boolean => typeof value === 'string' && /^\d{1,3}(\.\d{1,9})?%$/.test(value)

const alertOptions: OptionSchemas = {
  webhookEnv: accepting(
    'the name of an environment variable, not the address itself',
    (value) => typeof value === 'string' && /^[A-Za-z_]\w*$/.test(value),
  ),
  onFailure: flag,
  failureRateAbove: accepting("a share such as '5%', or shares by dataset.rule", (value) =>
    (isPlainObject(value) ? Object.values(value) : [value]).every(isShare),
  ),
  anomalies: flag,
}

export function checkPipeline(pipeline: Pipeline): void {
  if (!isPlainObject(pipeline))
    throw new SluiceError('INVALID_DEFINITION', 'expected the value that pipeline() returns')
  const { origin, ...given } = pipeline
  const place = { ...origin, subject: typeof pipeline.name === 'string' ? `pipeline ${pipeline.name}` : 'pipeline' }
  checkOptions(given, options, ['name', 'datasets'], place)
  for (const alert of [pipeline.alerts ?? []].flat())
    checkOptions(alert, alertOptions, [], { ...place, subject: `${place.subject}, alerts` })
  checkName(pipeline.name, 'the pipeline name', place)
  checkSchemaName(pipeline.schema ?? pipeline.name, place)
}
