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
}
