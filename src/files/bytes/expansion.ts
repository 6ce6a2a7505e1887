import type { DataFile } from '../data-file.js'
import { inMemory } from '../data-file.js'
import type { ReadOptions } from '../read-options.js'
import { unreadable } from '../record.js'

const [usualFactor, alwaysAllowed] = [200, 256 * 1024 * 1024]

/** Refuses a compressed file that holds more than data would. */
export function checkExpansion(file: DataFile, expanded: number, { maxExpansion = usualFactor }: ReadOptions): void {
  if (expanded <= Math.max(alwaysAllowed, file.size * maxExpansion)) return
  const reason = `it expands beyond the limit of ${maxExpansion} times its size, or 256 MB if that is more`
  throw unreadable(file, undefined, reason, 'If it is what you expect, raise maxExpansion.')
}

/** A format that is not read from start to end has to be unpacked into memory. */
export async function unpacked(file: DataFile, bytes: AsyncIterable<Buffer>): Promise<DataFile> {
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of bytes) {
    size += chunk.length
    if (size > alwaysAllowed)
      throw unreadable(
        file,
        undefined,
        'packed Parquet files and workbooks may have at most 256 MB',
        'Unpack it first.',
      )
    chunks.push(chunk)
  }
  return inMemory(file, Buffer.concat(chunks))
}
