import type { Format } from './read-options.js'

export interface DataFile {
  readonly path: string
  /** Relative to the pipeline's folder wherever that can move with it. This is how a stream knows the file. */
  readonly name: string
  readonly size: number
  readonly modifiedAt: Date
  /** Absent where only the content can tell. */
  readonly format: Format | undefined
  /** The `key=value` folders between the read's own folder and the file. */
  readonly partitions: readonly (readonly [string, string])[]
}
