import type { DataFile } from '../data-file.js'
import { inMemory, readRange } from '../data-file.js'

const [smallBytes, filesAhead, bytesAhead] = [1_000_000, 32, 16_000_000]

/** Fetches the small files ahead, several at a time, since most of their time is spent waiting. The order is kept. */
export async function* prefetched(files: readonly DataFile[]): AsyncGenerator<DataFile> {
  const ahead: Promise<DataFile>[] = []
  const sizeOf = ({ size }: DataFile): number => (size <= smallBytes ? size : 0)
  let [next, held] = [0, 0]
  for (const file of files) {
    for (; next < files.length && ahead.length < filesAhead && held < bytesAhead; next++) {
      const wanted = files[next] as DataFile
      held += sizeOf(wanted)
      // One that fails is read again in its turn, which then reports it.
      const fetched =
        sizeOf(wanted) > 0 ? readRange(wanted, 0, wanted.size).then((all) => inMemory(wanted, all)) : Promise.reject()
      ahead.push(fetched.catch(() => wanted))
    }
    held -= sizeOf(file)
    yield await (ahead.shift() as Promise<DataFile>)
  }
}
