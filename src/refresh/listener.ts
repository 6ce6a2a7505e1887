import type { PipelineEvent } from '../events/event.js'
import type { Outcome } from '../events/outcome.js'
import type { Node } from '../graph/graph.js'

/** Hears what happens to the datasets of an update. */
export interface Listener {
  readonly log: (events: readonly PipelineEvent[]) => Promise<void>
  readonly warn: (node: Node, message: string) => void
  /** As soon as counts are known, also where they stop the update. */
  readonly onCounted: (node: Node, outcome: Outcome) => void
  readonly onBytes: (node: Node, done: number, total: number) => void
}
