import { createHash } from 'node:crypto'
import type { Format } from './read-options.js'

export interface DataFile {
  /** As `_metadata` shows it: a whole path, or an address. */
  readonly path: string
  /** Relative to the pipeline's folder wherever that can move with it. This is how a stream knows the file. */
  readonly name: string
  readonly size: number
  readonly modifiedAt: Date
  /** Changes with the content, where the store has such a thing. */
  readonly tag?: string
  /** Absent where only the content can tell. */
  readonly format: Format | undefined
  /** Whether only its place suggests that it is data: nobody has named it or its extension, and that fits no format. */
  readonly doubtful?: boolean
  /** The `key=value` folders between the read's own folder and the file. */
  readonly partitions: readonly (readonly [string, string])[]
  readonly content: Content
}

/** Where the bytes of a file come from. No reader knows more of that than this. */
export interface Content {
  /** The file as it was listed, or the part of it from `start` up to `end`. */
  bytes(file: DataFile, start?: number, end?: number): AsyncIterable<Buffer>
  /** Changes whenever the file does. Undefined where that cannot be vouched for. */
  version(file: DataFile): Promise<string | undefined>
}

export async function readRange(file: DataFile, start: number, end: number): Promise<Buffer> {
  const chunks: Buffer[] = []
  for await (const chunk of file.content.bytes(file, start, end)) chunks.push(chunk)
  return Buffer.concat(chunks)
}

export async function checksumOf(file: DataFile): Promise<string> {
  if (file.tag !== undefined) return file.tag
  const hash = createHash('sha1')
  for await (const bytes of file.content.bytes(file)) hash.update(bytes)
  return hash.digest('hex')
}

/** Small enough for the text of a chunk to die young. Larger strings pile up until a full garbage collection. */
export const chunkSize = 32 * 1024

export function* inChunks(bytes: Buffer): Generator<Buffer> {
  for (let at = 0; at < bytes.length; at += chunkSize) yield bytes.subarray(at, at + chunkSize)
}

/** The same file, with all its bytes at hand. */
export function inMemory(file: DataFile, all: Buffer): DataFile {
  async function* bytes(_: DataFile, start?: number, end?: number): AsyncGenerator<Buffer> {
    yield* inChunks(all.subarray(start, end))
  }
  return { ...file, size: all.length, content: { version: () => file.content.version(file), bytes } }
}
