import { messageOf, SluiceError } from '../definition/sluice-error.js'
import { firstBytes } from './bytes/read-bytes.js'
import { readText } from './bytes/read-text.js'
import { withHead } from './bytes/text-pieces.js'
import { plainName } from './column-names.js'
import { readCsv } from './csv/read-csv.js'
import type { DataFile } from './data-file.js'
import { readJson } from './json/read-json.js'
import type { ReadOptions } from './read-options.js'
import { type Batch, type ReadListener, unreadable } from './record.js'

/** The records of a file of any format. */
export async function* readBatches(
  file: DataFile,
  options: ReadOptions,
  listener: ReadListener,
): AsyncGenerator<Batch> {
  if (file.size === 0) return
  try {
    for await (const batch of byFormat(file, options, listener)) yield withPartitions(batch, file)
  } catch (error) {
    if (error instanceof SluiceError) throw error
    const damaged = file.format === 'parquet' || (error as NodeJS.ErrnoException).code?.startsWith('Z_')
    throw unreadable(
      file,
      undefined,
      messageOf(error),
      damaged ? 'The file is damaged, cut short, or not what its name says.' : undefined,
    )
  }
}

async function* byFormat(file: DataFile, options: ReadOptions, listener: ReadListener): AsyncGenerator<Batch> {
  if (file.format === 'parquet' || (!file.format && (await firstBytes(file)).toString('latin1').startsWith('PAR1'))) {
    const { readParquet } = await import('./parquet/read-parquet.js')
    return yield* readParquet(file, listener)
  }
  const source = readText(file, options.encoding, listener)
  try {
    const text = await withHead(source)
    const looksLikeJson = /^\s*(\[\s*)?\{\s*"[^"\n]*"\s*:/.test(text.head)
    if (file.format ? file.format.startsWith('json') : looksLikeJson) return yield* readJson(file, text)
    if (!options.format && (looksLikeJson || /^\s*<(\?xml|!doctype|html)/i.test(text.head))) {
      throw unreadable(
        file,
        undefined,
        `this file holds ${looksLikeJson ? 'JSON' : 'XML or HTML'}, not CSV`,
        looksLikeJson ? "Give format => 'json'." : undefined,
      )
    }
    yield* readCsv(file, text, options, listener)
  } finally {
    await source.return(undefined)
  }
}

function withPartitions(batch: Batch, file: DataFile): Batch {
  const added = file.partitions.filter(([key]) => plainName(key) && !batch.names.includes(plainName(key)))
  if (added.length === 0) return batch
  const values = added.map(([, value]) => value || null)
  return {
    ...batch,
    names: [...batch.names, ...added.map(([key]) => plainName(key))],
    records: batch.records.map((record) => ({
      ...record,
      cells: [...batch.names.map((_, at) => record.cells[at]), ...values],
    })),
  }
}
