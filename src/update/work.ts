import type { UpdateId } from '../events/event.js'
import type { Outcome } from '../events/outcome.js'
import type { Graph, Node } from '../graph/graph.js'
import type { OutsideTable } from '../postgres/catalog/outside-tables.js'
import type { Connection } from '../postgres/connection.js'
import type { RelationName, Sql } from '../sql/fragment.js'
import type { DatasetState } from '../state/dataset-state.js'

/** Going through an update without running it: datasets are planned, and stand-ins with their columns are read. */
export interface Rehearsal {
  /** How much of each file read is looked at for its types. */
  readonly files: 'sample' | 'all'
  /** The datasets planned so far. */
  readonly planned: Set<string>
  /** Set when some types came from only the start of the files. */
  guessed: boolean
}

/** Where a dataset's new rows are, until the swaps at the end of the transaction. */
export interface Beside {
  readonly tables?: RelationName
  /** For a view, its query over such tables. */
  readonly query?: Sql
}

/** One transaction's view of the pipeline. */
export interface Work {
  readonly connection: Connection
  readonly graph: Graph
  readonly update: UpdateId
  /** Brought up to date as each dataset is done. */
  readonly states: Map<string, DatasetState>
  readonly outside: ReadonlyMap<string, OutsideTable>
  readonly beside: Map<string, Beside>
  readonly rehearsal?: Rehearsal
  /** The datasets to build again from nothing, and whether to do so even where history would be lost. */
  readonly rebuilt: ReadonlySet<string>
  readonly force: boolean
  readonly dryRun: boolean
  readonly lockTimeoutMs: number
  /** Hears of counts as soon as they are known, also where they stop the update. */
  readonly onCounted: (node: Node, outcome: Outcome) => void
  readonly warn: (node: Node, message: string) => void
  readonly onBytes: (node: Node, done: number, total: number) => void
}
