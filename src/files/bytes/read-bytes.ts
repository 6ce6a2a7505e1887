import { pipeline, Readable } from 'node:stream'
import { createGunzip } from 'node:zlib'
import type { DataFile } from '../data-file.js'
import { chunkSize, readRange } from '../data-file.js'
import type { ReadOptions } from '../read-options.js'
import type { ReadListener } from '../record.js'

const foreignFormats: readonly (readonly [string, string])[] = [
  ['504b0304', 'a zip archive or an Excel workbook'],
  ['d0cf11e0', 'an Excel workbook of the old kind, or one with a password'],
  ['255044462d', 'a PDF document'],
  ['fd377a585a', 'compressed with xz'],
  ['425a6839314159', 'compressed with bzip2'],
  ['5041523115', 'Parquet'],
  ['53514c69746520666f726d6174203300', 'an SQLite database'],
]

/** The first bytes, in hex. */
export async function magicOf(file: DataFile): Promise<string> {
  return (await readRange(file, 0, Math.min(file.size, 16))).toString('hex')
}

export function foreignFormat(magic: string): string | undefined {
  return foreignFormats.find(([start]) => magic.startsWith(start))?.[1]
}

/** A frame, or one that is to be skipped, as pzstd writes first. */
export const isZstd = (magic: string): boolean => /^(28b52ffd|5.2a4d18)/.test(magic)

export const isCompressed = (magic: string): boolean => isZstd(magic) || magic.startsWith('1f8b08')

const packedStarts = [
  [/\.zstd?$/i, '28b52ffd'],
  [/\.gz$/i, '1f8b08'],
  [/\.zip$/i, '504b0304'],
] as const

/** Whether a packed file is too short to be known by its first bytes. */
export function isCutShort({ name }: DataFile, magic: string): boolean {
  return packedStarts.some(([ending, start]) => ending.test(name) && start !== magic && start.startsWith(magic))
}

/** The content of a file, uncompressed if need be. */
export async function* contentBytes(
  file: DataFile,
  magic: string,
  options: ReadOptions,
  onBytes: ReadListener['onBytes'],
): AsyncGenerator<Buffer> {
  async function* reported(): AsyncGenerator<Buffer> {
    for await (const chunk of file.content.bytes(file)) {
      onBytes(chunk)
      yield chunk
    }
  }
  if (isZstd(magic)) return yield* (await import('./unzstd.js')).unzstd(file, reported(), options)
  // An error in the pipeline destroys its last stream, whose iterator then throws it.
  yield* isCompressed(magic)
    ? pipeline(Readable.from(reported(), { objectMode: false }), createGunzip({ chunkSize }), () => {})
    : reported()
}
