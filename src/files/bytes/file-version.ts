import { createHash } from 'node:crypto'
import { stat } from 'node:fs/promises'
import type { DataFile } from '../data-file.js'
import { rawBytes } from './read-bytes.js'

const smallBytes = 16_000_000
// The coarsest clock of a common file system.
const tickMs = 2000

export async function checksumOf(file: DataFile): Promise<string> {
  const hash = createHash('sha1')
  for await (const bytes of rawBytes(file)) hash.update(bytes)
  return hash.digest('hex')
}

/**
 * Changes whenever the file does. A large file is not read: its time of change will do, which no program can set back.
 * Undefined where that time is so recent that another change could get the same.
 */
export async function versionOf(file: DataFile): Promise<string | undefined> {
  if (file.size <= smallBytes) return checksumOf(file)
  const found = await stat(file.path).catch(() => undefined)
  if (!found || Date.now() - found.ctimeMs < tickMs) return undefined
  return [found.ino, found.size, found.mtimeMs, found.ctimeMs].join(' ')
}
