import type { Flow } from '../graph/graph.js'
import type { OutsideTable } from '../postgres/catalog/outside-tables.js'
import type { Position } from '../state/position.js'
import type { StoredPosition } from '../state/positions.js'
import type { OnBytes, SourceRead, SourceUse } from './source.js'

/** What a `stream(…)` stands for: a source of which each update takes only what is new. */
export interface Stream {
  /** What its position is stored under. */
  readonly key: string
  /** The same, where a flow reads several streams of one `key`. */
  readonly longKey?: string
  /** The user's table whose inserts a trigger has to capture. */
  readonly captured?: OutsideTable
  /** Of another pipeline's streaming table: that pipeline, and the update that built the table. */
  readonly origin?: { readonly pipeline: string; readonly builtIn: number }
  /** Writes nothing: that is left to the read's `stage`. */
  read(use: StreamUse): Promise<StreamRead>
  /** For `--continuous`: a cheap value that changes when the stream has, and whether rows are known to wait. */
  look(stored: readonly StoredPosition[]): Promise<{ seen: unknown; waiting?: boolean }>
  /** Where `before` is this stream's position from before a rename: that position, as it goes on. */
  inherits?(before: StoredPosition): Promise<Position | undefined>
  /** The names of the files that it could read again. */
  files?(warn: (message: string) => void): Promise<string[]>
}

/** One flow's reading of one stream in this update. */
export interface StreamUse extends SourceUse {
  readonly flow: Flow
  /** The name that the flow's positions are stored under, which differs just after it was renamed. */
  readonly storedAs: string
  /** Whether the dataset keeps the rows that it has. */
  readonly continues: boolean
  /** Absent where the stream is read from its start. */
  readonly position: Position | undefined
  /** In a full refresh, the position that is given up. */
  readonly abandoned: Position | undefined
  /** All the dataset's positions. */
  readonly stored: readonly StoredPosition[]
  /** All the dataset's flows that go on reading this stream. */
  readonly readers: readonly string[]
  /** Whether the dataset has said before that the source gets updates or deletes. */
  readonly warned: boolean
}

export interface StreamRead extends Omit<SourceRead, 'stage'> {
  /** Where the stream will stand. Absent where there is nothing to remember. */
  readonly position?: Position
  readonly stage?: (onBytes: OnBytes) => Promise<StreamRead>
}
