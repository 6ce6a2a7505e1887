import { messageOf, SluiceError } from '../definition/sluice-error.js'
import { unpacked } from './bytes/expansion.js'
import { contentBytes, foreignFormat, isCompressed, isCutShort, magicOf } from './bytes/read-bytes.js'
import { readText } from './bytes/read-text.js'
import { withHead } from './bytes/text-pieces.js'
import { isProse } from './csv/prose.js'
import { readCsv } from './csv/read-csv.js'
import type { DataFile } from './data-file.js'
import { readJson } from './json/read-json.js'
import { readLines, readWholeText } from './read-lines.js'
import type { ReadOptions } from './read-options.js'
import type { Batch, FileBatch, ReadListener } from './record.js'
import { unreadable } from './record.js'
import { chooseData, isUnseen, passedOver } from './store/file-kinds.js'
import { withPartitions } from './store/partitions.js'
import { refusePackedTables } from './store/table-formats.js'

/** The records of a file of any format. Those of an archive come with the member that they are from. */
export async function* readBatches(
  file: DataFile,
  options: ReadOptions,
  listener: ReadListener,
): AsyncGenerator<FileBatch> {
  if (file.size === 0) return
  try {
    const magic = await magicOf(file)
    yield* magic.startsWith('504b0304') || magic.startsWith('504b0506')
      ? readZip(file, options, listener)
      : readPlain(file, magic, options, listener)
  } catch (error) {
    throw asUnreadable(file, error)
  }
}

function asUnreadable(file: DataFile, error: unknown): SluiceError {
  if (error instanceof SluiceError) return error
  const damaged =
    file.format === 'parquet' || file.format === 'xlsx' || (error as NodeJS.ErrnoException).code?.startsWith('Z_')
  return unreadable(
    file,
    undefined,
    messageOf(error),
    damaged ? 'The file is damaged, cut short, or not what its name says.' : undefined,
  )
}

async function* readZip(
  file: DataFile,
  options: ReadOptions,
  listener: ReadListener,
  nested = false,
): AsyncGenerator<FileBatch> {
  const { openZip, memberFile } = await import('./bytes/open-zip.js')
  const members = await openZip(file, options)
  const has = (name: string): boolean => members.some(({ inner }) => inner === name)
  if (has('xl/workbook.xml') && (options.format ?? 'xlsx') === 'xlsx') {
    const { readWorkbook } = await import('./excel/read-workbook.js')
    return yield* from(file, options, readWorkbook(file, members, options, listener))
  }
  if (has('[Content_Types].xml') || has('mimetype'))
    return refuseOrPass(
      file,
      listener,
      has('xl/workbook.xml') ? `an Excel workbook, not ${options.format}` : 'an office document, but no .xlsx workbook',
    )
  if (nested) return refuseOrPass(file, listener, 'an archive inside an archive')
  await refusePackedTables(file.name, members)
  const { chosen, others } = chooseData(
    members.filter(({ inner }) => !isUnseen(inner, '**')),
    '**',
    options,
  )
  if (others.length > 0) listener.onWarning(passedOver(others.map(({ inner }) => `${file.name}/${inner}`)))
  const inside = { ...listener, onBytes: () => {} }
  for (const member of chosen.filter(({ size }) => size > 0).map((each) => memberFile(file, each))) {
    try {
      const magic = await magicOf(member)
      if (magic.startsWith('504b0304'))
        yield* readZip(await unpacked(member, member.content.bytes(member)), options, inside, true)
      else
        yield* readPlain(
          isParquet(member, magic) ? await unpacked(member, member.content.bytes(member)) : member,
          magic,
          options,
          inside,
        )
    } catch (error) {
      throw asUnreadable(member, error)
    }
  }
}

const isParquet = ({ format }: DataFile, magic: string): boolean =>
  format === 'parquet' || (!format && magic.startsWith('50415231'))

async function* readPlain(
  file: DataFile,
  magic: string,
  options: ReadOptions,
  listener: ReadListener,
): AsyncGenerator<FileBatch> {
  if (isCutShort(file, magic))
    throw unreadable(file, undefined, 'it ends within its first bytes', 'The file is cut short.')
  if (isParquet(file, magic)) {
    if (file.doubtful && !magic.startsWith('50415231') && !isCompressed(magic))
      return refuseOrPass(file, listener, 'not Parquet')
    const { readParquet } = await import('./parquet/read-parquet.js')
    const whole = isCompressed(magic)
      ? await unpacked(
          file,
          contentBytes(file, magic, options, () => {}),
        )
      : file
    return yield* from(file, options, readParquet(whole, listener))
  }
  const foreign = foreignFormat(magic)
  if (foreign) return refuseOrPass(file, listener, `${foreign}, not text`)
  if (file.format === 'xlsx') return refuseOrPass(file, listener, 'no .xlsx workbook, whatever its name says')
  const source = readText(file, magic, options, listener)
  try {
    const text = await withHead(source)
    if (file.format === 'text')
      return yield* from(file, options, options.wholeText ? readWholeText(file, text) : readLines(file, text))
    const looksLikeJson = /^\s*(\[\s*)?\{\s*"[^"\n]*"\s*:/.test(text.head)
    const asJson = file.format ? file.format.startsWith('json') : looksLikeJson
    if (file.doubtful && asJson !== looksLikeJson && !/^\s*[[{]/.test(asJson ? text.head : ''))
      return refuseOrPass(file, listener, asJson ? 'not JSON' : 'JSON, not CSV')
    if (asJson) return yield* from(file, options, readJson(file, text, options, listener))
    if (!options.format && (looksLikeJson || /^\s*<(\?xml|!doctype|html)/i.test(text.head)))
      throw unreadable(
        file,
        undefined,
        `this file holds ${looksLikeJson ? 'JSON' : 'XML or HTML'}, not CSV`,
        looksLikeJson ? "Give format => 'json'." : undefined,
      )
    if (file.doubtful && text.whole && isProse(text.head))
      return refuseOrPass(file, listener, 'notes or checksums, not a table')
    yield* from(file, options, readCsv(file, text, options, listener))
  } finally {
    await source.return(undefined)
  }
}

/** Only a file that nobody has asked for is passed over. */
function refuseOrPass(file: DataFile, { onWarning }: ReadListener, what: string): void {
  const mayBeData = /Excel|compressed|Parquet, not|office|archive/.test(what)
  if (!file.doubtful || mayBeData)
    throw unreadable(
      file,
      undefined,
      `this file is ${what}`,
      'Save it as CSV, JSON, Parquet or .xlsx, or leave it out of the path.',
    )
  onWarning(
    `${file.name} was passed over, since it is ${what}. To read it all the same, name it or its extension in the path`,
  )
}

async function* from(file: DataFile, options: ReadOptions, batches: AsyncIterable<Batch>): AsyncGenerator<FileBatch> {
  for await (const batch of batches) yield { ...withPartitions(batch, file, options), file }
}
