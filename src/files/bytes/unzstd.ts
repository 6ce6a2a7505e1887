import { Decompress } from 'fzstd'
import { messageOf } from '../../definition/sluice-error.js'
import type { DataFile } from '../data-file.js'
import { inChunks } from '../data-file.js'
import type { ReadOptions } from '../read-options.js'
import { unreadable } from '../record.js'
import { checkExpansion } from './expansion.js'

// Four bytes can stand for 128 KB, and all that a piece holds comes out at once.
const pieceSize = 1024
const maxWindow = 2 ** 27

export async function* unzstd(
  file: DataFile,
  packed: AsyncIterable<Buffer>,
  options: ReadOptions,
): AsyncGenerator<Buffer> {
  const ready: Buffer[] = []
  let [expanded, isFirst] = [0, true]
  const decoder = new Decompress((bytes) => void ready.push(Buffer.from(bytes)))
  function* push(piece: Uint8Array, last: boolean): Generator<Buffer> {
    try {
      decoder.push(piece, last)
    } catch (error) {
      throw unreadable(file, undefined, messageOf(error), 'The file is damaged or cut short.')
    }
    for (const bytes of ready.splice(0)) {
      expanded += bytes.length
      checkExpansion(file, expanded, options)
      yield* inChunks(bytes)
    }
  }
  let held: Buffer | undefined
  for await (const chunk of packed) {
    if (isFirst) refuseLargeWindow(file, chunk)
    isFirst = false
    for (let at = 0; at < chunk.length; at += pieceSize) {
      if (held) yield* push(held, false)
      held = chunk.subarray(at, at + pieceSize)
    }
  }
  if (held) yield* push(held, true)
}

/** The decoder would set that much memory aside. */
function refuseLargeWindow(file: DataFile, start: Buffer): void {
  const [flags = 0, window = 0] = start.subarray(4)
  if (start[0] !== 0x28 || (flags & 0x20) !== 0 || 2 ** (10 + (window >> 3)) <= maxWindow) return
  throw unreadable(file, undefined, 'it was compressed with a window of over 128 MB', 'Compress it without --long.')
}
