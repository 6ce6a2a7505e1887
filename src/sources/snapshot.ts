import type { Graph } from '../graph/graph.js'
import type { Beside } from '../plan/step.js'
import type { Connection } from '../postgres/connection.js'
import type { RelationName } from '../sql/fragment.js'
import type { DatasetState } from '../state/dataset-state.js'
import { InputTables } from './input-tables.js'
import type { Outside } from './outside.js'

/** The database as one transaction sees it. The maps are brought up to date as each dataset is done. */
export interface Snapshot {
  readonly connection: Connection
  readonly graph: Graph
  readonly outside: ReadonlyMap<string, Outside>
  readonly states: Map<string, DatasetState>
  readonly beside: Map<string, Beside>
  /** In a rehearsal, the datasets whose state is only what their plan says. */
  readonly planned: Set<string>
  /** In a rehearsal, the relations whose names a rename would free. */
  readonly vacated: RelationName[]
  /** The OIDs of users' views that read nothing until they are adopted. */
  readonly cutLoose: Set<number>
  readonly tables: InputTables
  /** The server's answers on whether SQL is repeatable, by the question. */
  readonly verdicts: Map<string, unknown[]>
  /** The datasets to which nobody else can have written since the snapshot: the new ones, and those that were locked before it. */
  readonly held: ReadonlySet<string>
}

export function snapshotOf(given: Names & Pick<Snapshot, 'states' | 'held'>, hasCitus: boolean): Snapshot {
  const tables = new InputTables(given.connection, given.graph.privateSchema, hasCitus)
  return {
    ...given,
    tables,
    beside: new Map(),
    planned: new Set(),
    cutLoose: new Set(),
    vacated: [],
    verdicts: new Map(),
  }
}

/** Enough to tell what a name in a query means. */
export type Names = Pick<Snapshot, 'connection' | 'graph' | 'outside'>
