import { didYouMean } from '../definition/did-you-mean.js'
import { messageOf, type Place, SluiceError } from '../definition/sluice-error.js'
import type { FilesTarget } from '../sql/references.js'
import { writtenAsOption } from '../sql/spellings/lakeflow-sources.js'
import { type OptionName, optionNamed, optionTable } from './options/option-table.js'

export type { Format } from './options/option-values.js'

type Table = typeof optionTable

type Stated = {
  readonly [Name in OptionName]?: Table[Name] extends (text: string) => infer Value ? Value : never
}

export interface ReadOptions extends Stated {
  /** The options that were given and change nothing. */
  readonly ignored?: readonly string[]
  /** Whether a column is text, nested or not, unless it is declared or a stream remembers its type. */
  readonly textByDefault?: boolean
}

export function readOptionsOf({ path, options }: FilesTarget, place: Place): ReadOptions {
  checkAddress(path, place)
  const honoured: [string, unknown][] = []
  const ignored = new Set<string>()
  for (const [written, text] of Object.entries(options)) {
    const name = optionNamed(written)
    if (!name) {
      const near = didYouMean(written.replace(/^cloudfiles\./i, ''), Object.keys(optionTable))
      throw new SluiceError('UNKNOWN_OPTION', `read_files has no option "${written}".${near}`, { place })
    }
    const entry = optionTable[name]
    if (typeof entry === 'function') {
      try {
        honoured.push([name, entry(text)])
      } catch (error) {
        throw new SluiceError('INVALID_QUERY', `${name} => '${text}': ${messageOf(error)}`, { place })
      }
    } else if ('ignored' in entry) ignored.add(name)
    else if (!entry.accepted.some((value) => value.toLowerCase() === text.toLowerCase()))
      throw new SluiceError('UNSUPPORTED', `${name} => '${text}' is not supported`, { place, hint: entry.hint })
  }
  return withDefaults(withoutRescued({ ...Object.fromEntries(honoured), ignored: [...ignored] }))
}

/** A schema may list the column of rescued data, which is none of the files'. */
function withoutRescued(options: ReadOptions): ReadOptions {
  const [schema, schemaHints] = [options.schema, options.schemaHints].map((columns) =>
    columns?.filter(({ name }) => name !== rescuedColumnOf(options)),
  )
  return { ...options, schema, schemaHints }
}

/** Those of `cloud_files` and of a path as a table are Spark's. */
function withDefaults(options: ReadOptions): ReadOptions {
  const { [writtenAsOption]: writtenAs, format, inferColumnTypes, inferSchema, ignored = [] } = options
  if (writtenAs === 'path')
    return format === 'csv'
      ? { header: false, sep: ',', escape: '\\', textByDefault: true, ...options }
      : { inferTimestamp: false, ...options }
  if (writtenAs !== 'cloud_files') return { inferColumnTypes: inferSchema, ...options }
  return {
    ...options,
    inferColumnTypes: true,
    textByDefault: !inferColumnTypes && format !== 'parquet' && format !== 'xlsx',
    ignored:
      inferSchema && !inferColumnTypes ? [...ignored, 'inferSchema (cloud_files takes inferColumnTypes)'] : ignored,
  }
}

export const rescuedColumnOf = ({ rescuedDataColumn }: ReadOptions): string => rescuedDataColumn ?? '_rescued_data'

/** Whether `select *` gives that column. Where Spark would have none, it is there only when named. */
export function showsRescued(options: ReadOptions): boolean {
  const { [writtenAsOption]: writtenAs, rescuedDataColumn, schemaEvolutionMode, format } = options
  return (
    rescuedDataColumn !== undefined || (writtenAs !== 'path' && schemaEvolutionMode !== 'none' && format !== 'text')
  )
}

export const isS3 = (path: string): boolean => /^s3a?:\/\//i.test(path)

function checkAddress(path: string, place: Place): void {
  const scheme = /^([a-z][a-z0-9+]+):\//i.exec(path)?.[1]
  if (!scheme || /^s3a?:\/\/[\w.-]+(\/|$)/i.test(path)) return
  // The address is not shown, since it may hold a key.
  const details = { place: { ...place, excerpt: undefined } }
  if (isS3(path))
    throw new SluiceError('INVALID_QUERY', 'an address in S3 is written s3://bucket/pattern', {
      ...details,
      hint: 'Keys belong in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and a host in AWS_ENDPOINT_URL.',
    })
  throw new SluiceError('UNSUPPORTED', `addresses that start with ${scheme}: are not supported`, {
    ...details,
    hint: 'read_files reads s3:// and the disk of the machine that runs Sluice. Mount or copy the files there.',
  })
}
