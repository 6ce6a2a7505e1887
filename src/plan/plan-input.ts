import type { Node, Part } from '../graph/graph.js'
import type { Attachment } from '../postgres/catalog/attachments.js'
import type { Column } from '../postgres/catalog/describe.js'
import type { Relation } from '../postgres/catalog/relations.js'
import type { Expectation } from '../rules/expectation.js'
import type { Sql } from '../sql/fragment.js'
import type { Layout } from './layout.js'

/** A rule whose references to datasets have been replaced by their tables. */
export interface BoundRule extends Pick<Expectation, 'name' | 'action'> {
  readonly condition: Sql
  /** Whether it has a subquery. */
  readonly reads: boolean
  /** A left join that the condition needs. */
  readonly join?: Sql
}

/** The rows that go into a dataset, and the rules that they pass. */
export interface Rows {
  readonly node: Node
  /** All flows together. With more than one, a column says which flow each row is from. */
  readonly query: Sql
  readonly columns: readonly Column[]
  readonly flowCount: number
  readonly rules: readonly BoundRule[]
  /** The checks of the whole dataset. */
  readonly datasetRules: readonly BoundRule[]
}

/** What the database holds of a dataset. */
export interface Existing {
  /** As Sluice left it. */
  readonly layout: Layout
  readonly relations: Partial<Record<Part, Relation>> & { readonly valid: Relation }
  /** Read only where the dataset's shape may change. */
  readonly attachments: readonly Attachment[]
  /** Those of the views among the attachments that are this pipeline's. */
  readonly ownViews: readonly Relation[]
  /** For a user's relation that is being adopted: the statements that make it Sluice's. */
  readonly adoption?: readonly Sql[]
}

export interface PlanInput extends Rows {
  readonly updateId: number
  readonly layout: Layout
  readonly existing: Existing | undefined
  /** Whether the rows that are there stay, and the new ones are added to them. */
  readonly appends: boolean
  /** A working table of files that will hold the query's rows, as they are to be published. */
  readonly loaded?: Sql
  /** On Citus, the table whose shards the rows should lie beside. */
  readonly colocatedWith?: Sql
  readonly tracked?: Tracked
}

/** For a dataset that can be refreshed incrementally, whether or not this refresh is. */
export interface Tracked {
  /** Takes the place of `flaggedRows`. */
  readonly flagged: Sql
  /** What that needs, and the clearing up. */
  readonly before: readonly Sql[]
  readonly after: readonly Sql[]
  readonly ledger?: Ledger
  /** Absent where all the rows are evaluated. */
  readonly increment?: Increment
}

/** The private tables from which the counts of a whole dataset are had without reading it. */
export interface Ledger {
  /** The rows that break a rule, by their slice. */
  readonly table: Sql
  /** How many of them there are for each list of broken rules. */
  readonly counts: Sql
  /** What it keeps of a row's key, and what its index is on. */
  readonly key?: { readonly value: Sql; readonly indexed: Sql }
  /** Whether it has the rows that pass, too. A CDC table does not show how many there were. */
  readonly complete: boolean
}

export interface Increment {
  readonly method: 'slices' | 'totals'
  readonly reason: string
  /** Whether a row of the dataset, or of its ledger, is in the slice. */
  readonly inDataset: Sql
  readonly inLedger: Sql
  /** Whether a row of any other table with the key's column is. */
  readonly inTable: Sql
  /** How many rows the dataset holds, those in quarantine included. */
  readonly rows: number
  /** Above this many rows in the slice, a whole refresh is cheaper. */
  readonly limit?: number
}
