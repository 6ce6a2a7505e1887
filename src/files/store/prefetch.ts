import type { DataFile } from '../data-file.js'
import { inMemory, readRange } from '../data-file.js'

const [smallBytes, atOnce, filesAhead, bytesAhead] = [1_000_000, 32, 1000, 16_000_000]

const sizeOf = ({ size }: DataFile): number => (size <= smallBytes ? size : 0)

/**
 * Fetches the small files ahead, several at a time, since most of their time is spent waiting. The order is kept, and
 * the others go on while one waits to be tried again.
 */
export async function* prefetched(files: readonly DataFile[]): AsyncGenerator<DataFile> {
  const ahead: Promise<DataFile>[] = []
  let [next, held, running, taken, isOver] = [0, 0, 0, 0, false]
  function fetchMore(): void {
    // A reader that only wants a sample is not run far ahead of.
    const most = Math.min(filesAhead, atOnce + taken)
    for (; !isOver && next < files.length && running < atOnce && ahead.length < most && held < bytesAhead; next++) {
      const wanted = files[next] as DataFile
      held += sizeOf(wanted)
      ahead.push(sizeOf(wanted) > 0 ? fetchOne(wanted) : Promise.resolve(wanted))
    }
  }
  async function fetchOne(file: DataFile): Promise<DataFile> {
    running++
    // One that fails is read again in its turn, which then reports it.
    const all = await readRange(file, 0, file.size).catch(() => undefined)
    running--
    fetchMore()
    return all ? inMemory(file, all) : file
  }
  try {
    for (const file of files) {
      fetchMore()
      taken++
      held -= sizeOf(file)
      yield await (ahead.shift() as Promise<DataFile>)
    }
  } finally {
    isOver = true
  }
}
