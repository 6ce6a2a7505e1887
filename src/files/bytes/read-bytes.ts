import { open } from 'node:fs/promises'
import { pipeline, Readable } from 'node:stream'
import { createGunzip } from 'node:zlib'
import type { DataFile } from '../data-file.js'
import { type ReadListener, unreadable } from '../record.js'

// Small enough for the text of a chunk to die young. Larger strings pile up until a full garbage collection.
const chunkSize = 32 * 1024

const foreignFormats: readonly (readonly [string, string])[] = [
  ['504b0304', 'a zip archive or an Excel workbook'],
  ['d0cf11e0', 'an Excel workbook'],
  ['255044462d', 'a PDF document'],
  ['28b52ffd', 'compressed with zstd'],
  ['fd377a585a', 'compressed with xz'],
  ['425a6839314159', 'compressed with bzip2'],
  ['5041523115', 'Parquet'],
  ['53514c69746520666f726d6174203300', 'an SQLite database'],
]

/** The file as it is on disk, up to the size that it had when it was listed. */
export async function* rawBytes(file: DataFile): AsyncGenerator<Buffer> {
  const handle = await open(file.path)
  try {
    for (let done = 0; done < file.size; ) {
      const buffer = Buffer.allocUnsafe(Math.min(chunkSize, file.size - done))
      const { bytesRead } = await handle.read(buffer, 0, buffer.length, done)
      if (bytesRead === 0) throw unreadable(file, undefined, 'the file shrank while it was being read')
      done += bytesRead
      yield buffer.subarray(0, bytesRead)
    }
  } finally {
    await handle.close()
  }
}

export async function firstBytes(file: DataFile): Promise<Buffer> {
  for await (const chunk of rawBytes({ ...file, size: Math.min(file.size, 64) })) return chunk
  return Buffer.alloc(0)
}

/** The content of a text file, unzipped if need be. */
export async function* contentBytes(file: DataFile, listener: ReadListener): AsyncGenerator<Buffer> {
  const magic = (await firstBytes(file)).toString('hex')
  const [, foreign] = foreignFormats.find(([start]) => magic.startsWith(start)) ?? []
  if (foreign)
    throw unreadable(
      file,
      undefined,
      `this file is ${foreign}, not text`,
      'Save it as CSV or JSON, plain or gzipped; or name Parquet files .parquet.',
    )
  async function* reported(): AsyncGenerator<Buffer> {
    for await (const chunk of rawBytes(file)) {
      listener.onBytes(chunk)
      yield chunk
    }
  }
  // An error in the pipeline destroys its last stream, whose iterator then throws it.
  yield* magic.startsWith('1f8b')
    ? pipeline(Readable.from(reported(), { objectMode: false }), createGunzip({ chunkSize }), () => {})
    : reported()
}
