import { isDeepStrictEqual } from 'node:util'
import type { OnBytes, SourceRead } from '../../sources/source.js'

export interface Staging {
  /** By their numbers, the reads that had something to stage, as they stand now. */
  readonly staged: ReadonlyMap<number, SourceRead>
  /** Whether loading has shown that some columns are not what was guessed. */
  readonly corrected: boolean
}

/** Makes the working tables that a dataset's query reads. */
export async function stageSources(sources: readonly SourceRead[], onBytes: OnBytes): Promise<Staging> {
  const staged = new Map<number, SourceRead>()
  const columnsOf = ({ standIn, textColumns, nestedTypes }: SourceRead): unknown => [
    standIn?.from.text,
    textColumns,
    nestedTypes,
  ]
  let corrected = false
  for (const [number, source] of sources.entries()) {
    if (!source.stage) continue
    const read = await source.stage(onBytes)
    staged.set(number, read)
    corrected ||= !isDeepStrictEqual(columnsOf(source), columnsOf(read))
  }
  return { staged, corrected }
}
