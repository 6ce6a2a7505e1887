import type { AsyncBuffer, FileMetaData, SchemaTree } from 'hyparquet'
import { plural } from '../../definition/plural.js'
import type { DataFile } from '../data-file.js'
import { readRange } from '../data-file.js'
import { type Batch, maxColumns, type ReadListener, unreadable } from '../record.js'
import { parquetShape } from './parquet-shape.js'
import { unannotated, valueReader } from './parquet-values.js'

const cellsPerBatch = 20_000

/** Reads one row group at a time. */
export async function* readParquet(file: DataFile, listener: ReadListener): AsyncGenerator<Batch> {
  const { parquetMetadataAsync, parquetSchema } = await import('hyparquet')
  const buffer: AsyncBuffer = {
    byteLength: file.size,
    slice: async (start, end = file.size) => new Uint8Array(await readRange(file, start, end)).buffer,
  }
  const stated = await parquetMetadataAsync(buffer)
  const schema = parquetSchema(stated)
  if (schema.children.length > maxColumns)
    throw unreadable(file, undefined, `it has more than the limit of ${plural(maxColumns, 'column')}`)
  const keys = mapKeys(schema)
  const metadata = {
    ...stated,
    schema: stated.schema.map((element) => (keys.has(element) ? element : unannotated(element))),
  }
  const readers = schema.children.map(valueReader)
  const names = listener.headings.name(schema.children.map(({ element }) => element.name))
  const shapes = schema.children.map(parquetShape)
  yield { names, declared: readers.map(({ type }) => type), shapes, records: [] }
  const step = Math.ceil(cellsPerBatch / Math.max(1, names.length))
  let rowStart = 0
  for (const group of metadata.row_groups) {
    const rows = await readRows(buffer, metadata, rowStart, rowStart + Number(group.num_rows))
    for (let from = 0; from < rows.length; from += step) {
      const records = rows.slice(from, from + step).map((row, at) => ({
        line: rowStart + from + at + 1,
        cells: readers.map(({ read }, column) =>
          row[column] === null || row[column] === undefined ? null : read(row[column] as never),
        ),
      }))
      yield { names, shapes, records }
    }
    rowStart += rows.length
  }
}

async function readRows(
  file: AsyncBuffer,
  metadata: FileMetaData,
  rowStart: number,
  rowEnd: number,
): Promise<unknown[][]> {
  const [{ parquetRead }, { compressors }] = await Promise.all([import('hyparquet'), import('hyparquet-compressors')])
  let rows: unknown[][] = []
  if (rowEnd === rowStart) return rows
  const onComplete = (all: unknown[][]): void => {
    rows = all
  }
  const parsers = {
    timestampFromNanoseconds: (nanos: bigint) => nanos,
    dateFromDays: (days: number) => new Date(days * 86_400_000).toISOString().slice(0, 10),
  }
  await parquetRead({ file, metadata, rowStart, rowEnd, compressors, utf8: false, parsers, onComplete })
  return rows
}

/** hyparquet makes these the keys of an object, so it must turn them into text itself. */
function mapKeys(node: SchemaTree, found = new Set<object>()): Set<object> {
  const key = node.element.converted_type === 'MAP' ? node.children[0]?.children[0] : undefined
  if (key) found.add(key.element)
  for (const child of node.children) mapKeys(child, found)
  return found
}
