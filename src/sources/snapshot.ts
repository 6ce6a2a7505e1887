import type { Graph } from '../graph/graph.js'
import type { Beside } from '../plan/step.js'
import type { OutsideTable } from '../postgres/catalog/outside-tables.js'
import type { Connection } from '../postgres/connection.js'
import type { DatasetState } from '../state/dataset-state.js'

/** The database as one transaction sees it. The maps are brought up to date as each dataset is done. */
export interface Snapshot {
  readonly connection: Connection
  readonly graph: Graph
  readonly outside: ReadonlyMap<string, OutsideTable>
  readonly states: Map<string, DatasetState>
  readonly beside: Map<string, Beside>
  /** In a rehearsal, the datasets whose state is only what their plan says. */
  readonly planned: Set<string>
}

/** Enough to tell what a name in a query means. */
export type Names = Pick<Snapshot, 'connection' | 'graph' | 'outside'>
