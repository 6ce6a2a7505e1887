import { didYouMean } from '../definition/did-you-mean.js'
import { messageOf, type Place, SluiceError } from '../definition/sluice-error.js'
import { type DateMatcher, javaDateMatcher } from '../sql/java-pattern.js'
import type { FilesTarget } from '../sql/references.js'
import { parseDeclaredColumns } from './declared-columns.js'

export type Format = 'csv' | 'tsv' | 'json' | 'jsonl' | 'parquet' | 'xlsx'

const oneOf =
  <const T extends string>(...values: T[]) =>
  (text: string): T => {
    const found = values.find((value) => value.toLowerCase() === text.toLowerCase())
    if (found === undefined) throw new Error(`it must be one of: ${values.join(' ')}`)
    return found
  }

const flag = (text: string): boolean => oneOf('true', 'false')(text) === 'true'

function character(text: string): string {
  if (text.length > 1 || /[\r\n]/.test(text)) throw new Error("it must be one character, or '' for none")
  return text
}

function wholeNumber(text: string): number {
  if (!/^\d{1,9}$/.test(text)) throw new Error('it must be a whole number')
  return Number(text)
}

const parsers = {
  format: (text: string): Format =>
    oneOf(
      'csv',
      'tsv',
      'json',
      'jsonl',
      'parquet',
      'xlsx',
    )(text.replace(/^ndjson$/i, 'jsonl').replace(/^excel$/i, 'xlsx')),
  header: flag,
  sep: (text: string): string => {
    if (!/^[^\r\n]+$/.test(text)) throw new Error('it must be one or more characters, and no line end')
    return text === '\\t' ? '\t' : text
  },
  quote: character,
  escape: character,
  encoding: (text: string): string => new TextDecoder(text.replace(/^utf-?8-sig$/i, 'utf-8')).encoding,
  skipRows: wholeNumber,
  sheet: (text: string): string => text,
  maxExpansion: wholeNumber,
  nullValue: (text: string): string => text,
  decimalSeparator: oneOf('.', ','),
  dateFormat: datePattern,
  timestampFormat: datePattern,
  schema: parseDeclaredColumns,
  schemaHints: parseDeclaredColumns,
  inferColumnTypes: flag,
  mode: oneOf('PERMISSIVE', 'FAILFAST'),
  allowOverwrites: flag,
  // Lakeflow's options for what Sluice does in any case.
  multiLine: flag,
  mergeSchema: flag,
  recursiveFileLookup: oneOf('true'),
  includeExistingFiles: oneOf('true'),
  rescuedDataColumn: oneOf('_rescued_data'),
  schemaEvolutionMode: oneOf('addNewColumns'),
  schemaLocation: (text: string): string => text,
}

export type ReadOptions = { readonly [Name in keyof typeof parsers]?: ReturnType<(typeof parsers)[Name]> }

const aliases: Readonly<Record<string, string>> = {
  delimiter: 'sep',
  charset: 'encoding',
  inferschema: 'infercolumntypes',
}

export function readOptionsOf({ path, options }: FilesTarget, place: Place): ReadOptions {
  checkAddress(path, place)
  const entries = Object.entries(options).map(([written, text]) => {
    const key = written.toLowerCase().replace(/^cloudfiles\./, '')
    const [name, parse] = Object.entries(parsers).find(([known]) => known.toLowerCase() === (aliases[key] ?? key)) ?? []
    if (!parse)
      throw new SluiceError(
        'UNKNOWN_OPTION',
        `read_files has no option "${written}".${didYouMean(key, Object.keys(parsers))}`,
        { place },
      )
    try {
      return [name, parse(text)]
    } catch (error) {
      throw new SluiceError('INVALID_QUERY', `${name} => '${text}': ${messageOf(error)}`, { place })
    }
  })
  return Object.fromEntries(entries)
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

function datePattern(text: string): DateMatcher {
  const matcher = javaDateMatcher(text)
  if (!matcher.fields.some((field) => field === 'month' || field === 'monthName'))
    throw new Error('it has no month: M is the month, and m the minute')
  if (!matcher.fields.some((field) => field === 'year' || field === 'shortYear')) throw new Error('it has no year')
  if (matcher.fields.includes('hour12') && !matcher.fields.includes('half'))
    throw new Error('h needs a, for AM or PM; H is the hour of the day')
  return matcher
}
