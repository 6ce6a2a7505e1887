import { Readable } from 'node:stream'
import { crc32 } from 'node:zlib'
import yauzl from 'yauzl'
import { messageOf, SluiceError } from '../../definition/sluice-error.js'
import type { DataFile } from '../data-file.js'
import { inChunks, readRange } from '../data-file.js'
import type { ReadOptions } from '../read-options.js'
import { unreadable } from '../record.js'
import type { Kind } from '../store/file-kinds.js'
import { partitionsOf } from '../store/partitions.js'
import { checkExpansion } from './expansion.js'

export interface Member {
  readonly inner: string
  readonly size: number
  /** Checks them against the archive's size and checksum at the end. */
  readonly bytes: () => AsyncIterable<Buffer>
}

/** The list of members is read in many small steps, each of which would else be a request. */
const blockSize = 256 * 1024

class RangeReader extends yauzl.RandomAccessReader {
  #block = { start: 0, bytes: Buffer.alloc(0) as Buffer }

  constructor(readonly file: DataFile) {
    super()
  }

  override _readStreamForRange(start: number, end: number): Readable {
    const wanted = end - start < blockSize ? this.#buffered(start, end) : this.file.content.bytes(this.file, start, end)
    return Readable.from(wanted, { objectMode: false })
  }

  async *#buffered(start: number, end: number): AsyncGenerator<Buffer> {
    let block = this.#block
    if (start < block.start || end > block.start + block.bytes.length)
      this.#block = block = {
        start,
        bytes: await readRange(this.file, start, Math.min(this.file.size, start + blockSize)),
      }
    yield block.bytes.subarray(start - block.start, end - block.start)
  }
}

/** The files in a zip archive, in name order. */
export async function openZip(file: DataFile, options: ReadOptions): Promise<Member[]> {
  const damaged = (error: unknown): SluiceError =>
    error instanceof SluiceError
      ? error
      : unreadable(file, undefined, messageOf(error), 'The file is damaged, cut short, or not what its name says.')
  const members: Member[] = []
  try {
    const zip = await yauzl.fromRandomAccessReaderPromise(new RangeReader(file), file.size, { autoClose: false })
    for await (const entry of zip.eachEntry()) {
      if (entry.fileName.endsWith('/')) continue
      if (entry.isEncrypted()) throw unreadable(file, undefined, 'it has a password', 'Unpack it first.')
      async function* bytes(): AsyncGenerator<Buffer> {
        let sum = 0
        try {
          for await (const chunk of (await zip.openReadStreamPromise(entry)) as AsyncIterable<Buffer>) {
            sum = crc32(chunk, sum)
            yield* inChunks(chunk)
          }
          if (sum !== entry.crc32) throw new Error(`the checksum of ${entry.fileName} is wrong`)
        } catch (error) {
          throw damaged(error)
        }
      }
      members.push({ inner: entry.fileName.replace(/(?<=^|\/)\.\//g, ''), size: entry.uncompressedSize, bytes })
    }
  } catch (error) {
    throw damaged(error)
  }
  // A member that holds more than it says is refused as it is read.
  checkExpansion(
    file,
    members.reduce((sum, { size }) => sum + size, 0),
    options,
  )
  return members.sort((a, b) => (a.inner < b.inner ? -1 : 1))
}

/** A member as a file of its own. It can be read only from its start. */
export function memberFile(archive: DataFile, member: Member & Kind): DataFile {
  async function* bytes(_: DataFile, _start?: number, end?: number): AsyncGenerator<Buffer> {
    let at = 0
    for await (const chunk of member.bytes()) {
      yield end === undefined ? chunk : chunk.subarray(0, end - at)
      at += chunk.length
      if (end !== undefined && at >= end) return
    }
  }
  const { inner, size, format, doubtful } = member
  const names = { path: `${archive.path}/${inner}`, name: `${archive.name}/${inner}` }
  const partitions = [...archive.partitions, ...partitionsOf(inner)]
  return { ...archive, ...names, size, format, doubtful, partitions, content: { ...archive.content, bytes } }
}
