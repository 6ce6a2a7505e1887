import { randomUUID } from 'node:crypto'
import { open, unlink } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { Readable } from 'node:stream'

/**
 * Takes a download from the database at full speed, so that its transaction and locks do not wait for the reader. The
 * file has no name by the time that it holds a row, and goes when `content` is closed.
 */
export async function spool(
  pieces: AsyncIterable<string>,
  isAbandoned: () => boolean,
): Promise<{ content: Readable; bytes: number }> {
  const path = join(tmpdir(), `sluice-${randomUUID()}.csv`)
  const file = await open(path, 'wx+', 0o600)
  try {
    await unlink(path)
    for await (const piece of pieces) {
      if (isAbandoned()) throw new Error('the download was canceled')
      await file.writeFile(piece)
    }
    return { bytes: (await file.stat()).size, content: file.createReadStream({ start: 0 }) }
  } catch (error) {
    await file.close()
    throw error
  }
}
