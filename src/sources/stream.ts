import { plural } from '../definition/plural.js'
import type { Node } from '../graph/graph.js'
import type { Position } from '../state/position.js'
import type { Work } from '../update/work.js'
import { historyLost } from './find-source.js'
import type { Source } from './source.js'

/** One flow's reading of one stream in this update. */
export interface StreamUse {
  readonly work: Work
  /** The dataset that the flow writes to. */
  readonly node: Node
  readonly flow: string
  /** The name that the flow's positions are stored under, which differs just after it was renamed. */
  readonly storedAs: string
  /** Absent where the stream is read from its start. */
  readonly position: Position | undefined
  /** In a full refresh, the position that is given up. */
  readonly abandoned: Position | undefined
  /** Whether the dataset has said before that the source gets updates or deletes. */
  readonly warned: boolean
  /** Tells this stream's working tables from the dataset's others. */
  readonly number: number
}

export interface StreamRead {
  readonly source: Source
  readonly position: Position
}

export function changesWarning(table: string): string {
  return `${table} also gets updates or deletes, and a stream carries only its inserts. To follow those too, read it with a materializedView, or with a cdcTable of its snapshots`
}

/** `held` is how many rows the source has now. */
export function checkNothingLost({ work, abandoned }: StreamUse, name: string, held: number, unread = 0): void {
  const taken = (abandoned?.rows ?? 0) + unread
  if (abandoned && !work.force && !work.rehearsal && held < taken)
    throw historyLost(`${name} has had ${plural(taken, 'row')}, and now holds ${plural(held, 'row')}`)
}
