import { writtenAsOption } from '../../sql/spellings/lakeflow-sources.js'
import { parseDeclaredColumns } from '../declared-columns.js'
import { writtenTime, zoneName } from './instants.js'
import {
  anyText,
  character,
  columnName,
  columnNames,
  datePattern,
  encoding,
  flag,
  format,
  namePattern,
  oneOf,
  separator,
  wholeNumber,
} from './option-values.js'

/** An option that cannot change a value. */
const ignored = { ignored: true } as const

/** An option that is refused, but for the values that say what Sluice does in any case. */
const refused = (hint: string, ...accepted: string[]) => ({ hint, accepted }) as const

const strictJson = refused('Such a record is loaded with its text in _rescued_data.', 'false')
const ownSpelling = (usual: string) => refused('Read the column as text, and cast it in the query.', usual)
const noRebase = refused('Dates are read by the Gregorian calendar, also before 1582.', 'CORRECTED', 'EXCEPTION')
const otherFormat = refused('Save the files as CSV, JSON or Parquet.')

/** Sluice's options, and all of Databricks' for Auto Loader, CSV, JSON, Parquet and text. A function reads one that is honoured. */
export const optionTable = {
  format,
  [writtenAsOption]: oneOf('cloud_files', 'path'),

  // Which files
  pathGlobFilter: namePattern,
  modifiedAfter: writtenTime,
  modifiedBefore: writtenTime,
  includeExistingFiles: flag,
  allowOverwrites: flag,
  maxExpansion: wholeNumber,
  recursiveFileLookup: flag,
  useStrictGlobber: refused('Write the pattern so that it matches the whole path, with ** for any folders.', 'true'),
  basePath: refused('Name the columns of the folders with partitionColumns.'),
  ignoreCorruptFiles: ignored,
  ignoreMissingFiles: ignored,

  // Columns
  schema: parseDeclaredColumns,
  schemaHints: parseDeclaredColumns,
  inferColumnTypes: flag,
  inferSchema: flag,
  schemaEvolutionMode: oneOf('addNewColumns', 'addNewColumnsWithTypeWidening', 'rescue', 'failOnNewColumns', 'none'),
  partitionColumns: columnNames,
  rescuedDataColumn: columnName,
  mode: oneOf('PERMISSIVE', 'FAILFAST', 'DROPMALFORMED'),
  mergeSchema: flag,
  readerCaseSensitive: refused('Columns are matched whatever their case.', 'false'),
  parserCaseSensitive: refused('Columns are matched whatever their case.', 'false'),
  badRecordsPath: refused("Quarantine the rows by the rule '_rescued_data is null'."),
  columnNameOfCorruptRecord: refused('The text of such a record is in _rescued_data.', '_corrupt_record'),
  schemaLocation: ignored,
  samplingRatio: ignored,
  enforceSchema: ignored,

  // Text of any format
  encoding,
  multiLine: flag,
  wholeText: flag,
  decimalSeparator: oneOf('.', ','),
  dateFormat: datePattern,
  timestampFormat: datePattern,
  timeZone: zoneName,
  timestampNTZFormat: refused('Give timestampFormat.'),
  enableDateTimeParsingFallback: refused('Give dateFormat or timestampFormat.', 'false'),
  locale: refused('Give decimalSeparator, dateFormat or timestampFormat.', 'US', 'en', 'en-US', 'en_US'),
  lineSep: refused('Lines end in LF, CR or both.', '\n', '\r', '\r\n', '\\n', '\\r', '\\r\\n'),
  compression: ignored,

  // CSV and Excel
  header: flag,
  sep: separator,
  quote: character,
  escape: character,
  comment: character,
  skipRows: wholeNumber,
  nullValue: anyText,
  ignoreLeadingWhiteSpace: flag,
  ignoreTrailingWhiteSpace: flag,
  sheet: anyText,
  emptyValue: refused('An empty field is NULL. Use coalesce() in the query.', ''),
  nanValue: ownSpelling('NaN'),
  positiveInf: ownSpelling('Inf'),
  negativeInf: ownSpelling('-Inf'),
  preferDate: refused("Declare the column, as in schemaHints => 'day timestamp'.", 'true'),
  charToEscapeQuoteEscaping: refused('The character that escapes a quote also escapes itself.', '\\'),
  unescapedQuoteHandling: refused("A row with a stray quote is rescued. If no field is quoted, give quote => ''."),
  dataAddress: refused('Give sheet and skipRows.'),
  headerRows: refused('Give header and skipRows.', '1'),
  maxCharsPerColumn: ignored,
  maxColumns: ignored,

  // JSON
  inferTimestamp: flag,
  singleVariantColumn: columnName,
  allowNonNumericNumbers: refused('NaN and Infinity are read as numbers.', 'true'),
  allowBackslashEscapingAnyCharacter: strictJson,
  allowComments: strictJson,
  allowNumericLeadingZeros: strictJson,
  allowSingleQuotes: strictJson,
  allowUnquotedControlChars: strictJson,
  allowUnquotedFieldNames: strictJson,
  dropFieldIfAllNull: refused('Leave the column out in the query.', 'false'),
  prefersDecimal: refused('Numbers keep all their digits. Declare nested ones with schemaHints.', 'false'),
  primitivesAsString: refused('Give inferColumnTypes => false.', 'false'),

  // Parquet, and formats that are not read
  datetimeRebaseMode: noRebase,
  int96RebaseMode: noRebase,
  avroSchema: otherFormat,
  rowTag: otherFormat,

  // How Auto Loader finds files, paces itself, and tidies up
  backfillInterval: ignored,
  checkpointLocation: ignored,
  cleanSource: ignored,
  fetchParallelism: ignored,
  listOnStart: ignored,
  maxBytesPerTrigger: ignored,
  maxFileAge: ignored,
  maxFilesPerTrigger: ignored,
  pathRewrites: ignored,
  resourceTag: ignored,
  useIncrementalListing: ignored,
  useManagedFileEvents: ignored,
  useNotifications: ignored,
  validateOptions: ignored,

  // Its access to the queues of AWS, Azure and Google
  awsAccessKey: ignored,
  awsSecretKey: ignored,
  client: ignored,
  clientEmail: ignored,
  clientId: ignored,
  clientSecret: ignored,
  connectionString: ignored,
  'databricks.serviceCredential': ignored,
  privateKey: ignored,
  privateKeyId: ignored,
  projectId: ignored,
  queueName: ignored,
  queueUrl: ignored,
  region: ignored,
  resourceGroup: ignored,
  roleArn: ignored,
  roleExternalId: ignored,
  roleSessionName: ignored,
  stsEndpoint: ignored,
  subscription: ignored,
  subscriptionId: ignored,
  tenantId: ignored,
}

export type OptionName = keyof typeof optionTable

const aliases = { delimiter: 'sep', charset: 'encoding', fileNamePattern: 'pathGlobFilter' } as const

const byKey = new Map(
  [...Object.keys(optionTable).map((name) => [name, name] as const), ...Object.entries(aliases)].map(
    ([written, name]) => [written.toLowerCase(), name as OptionName],
  ),
)

/** In any case, and with or without Auto Loader's prefix. */
export function optionNamed(written: string): OptionName | undefined {
  const key = written.toLowerCase().replace(/^cloudfiles\./, '')
  return byKey.get(key.replace(/^(cleansource|resourcetag)\..+/, '$1'))
}
