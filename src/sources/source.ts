import type { Outcome } from '../events/outcome.js'
import type { Node } from '../graph/graph.js'
import type { Layout } from '../plan/layout.js'
import { collatedType } from '../plan/shape/create-table.js'
import type { Loaded } from '../plan/write/adopt-loaded.js'
import type { Column } from '../postgres/catalog/describe.js'
import type { Readable } from '../sql/bind.js'
import { ident, type Sql, sql } from '../sql/fragment.js'

/** Rows that an update has deleted from a table. */
export interface Churn {
  readonly table: Sql
  readonly rows: number
}

/** What a reference in a query reads during this update. */
export interface Source {
  /** Absent where the reference stays as it is written. */
  readonly readable?: Readable
  /** In a rehearsal, what has the same columns and exists already. */
  readonly standIn?: Readable
  /** What a rehearsal would have run to make it readable. */
  readonly setUp?: readonly Sql[]
  /** Set where the working table is fit to become the dataset. */
  readonly loaded?: Loaded
  /** To run once the dataset is written. */
  readonly afterwards?: readonly Sql[]
  /** Sluice's own records of what was read. */
  readonly records?: readonly Sql[]
  readonly churn?: readonly Churn[]
  /** The view of a stream that it stands for. */
  readonly view?: { readonly node: Node; readonly layout: Layout; readonly outcome: Outcome }
  /** Why each column of files that is text was taken to be text. */
  readonly textColumns?: readonly (readonly [string, string])[]
}

export function standInFor(readable: Readable, columns: readonly Column[]): Readable {
  const values = columns.map((column) => sql`null::${collatedType(column)} as ${ident(column.name)}`)
  return { ...readable, from: sql`(select ${values} where false) as stand_in`, isTable: false }
}
