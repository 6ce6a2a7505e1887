import type { Node } from '../graph/graph.js'
import { collatedType } from '../plan/shape/create-table.js'
import type { Column } from '../postgres/catalog/describe.js'
import type { Readable } from '../sql/bind.js'
import type { RelationName } from '../sql/fragment.js'
import { ident, type Sql, sql } from '../sql/fragment.js'
import type { ParsedSql } from '../sql/parsed-sql.js'
import type { Reference } from '../sql/references.js'
import type { Intent } from './intent.js'
import type { Names, Snapshot } from './snapshot.js'

/** What a name in a query stands for. Each kind is a file or a folder here, and a line in `find-source.ts`. */
export interface Source {
  /** Writes nothing: that is left to the read's `stage`. */
  read(use: SourceUse): Promise<SourceRead>
  /** For `--continuous`: a cheap value that changes when the source has. Where it is `logged`, its log tells of writes. */
  look(logged: boolean): Promise<unknown>
}

/** A name in a query, as each kind of source is asked about it. */
export interface Mention extends Names {
  /** The dataset that is being made from it. */
  readonly node: Node
  readonly parsed: ParsedSql
  readonly reference: Reference
}

/** One dataset's reading of one source in this update. */
export interface SourceUse {
  readonly snapshot: Snapshot
  readonly intent: Intent
  /** Tells this read's working tables from the dataset's others. */
  readonly number: number
  readonly warn: (message: string) => void
}

export type OnBytes = (done: number, total: number) => void

/** A better error than the server's, if it knows the cause. */
export type Explainer = (error: unknown) => Error | undefined

export interface SourceRead {
  /** Absent where the name stays as it is written. */
  readonly readable?: Readable
  /** Where `readable` does not exist yet, something with its columns that does. */
  readonly standIn?: Readable
  /** Makes `readable` exist, and gives the read as it then stands. Loading may correct a guess about its columns. */
  readonly stage?: (onBytes: OnBytes) => Promise<SourceRead>
  /** What staging does, for `compile`. */
  readonly setUp?: readonly Sql[]
  /** Set where the working table is fit to become the dataset. Its rows are counted once it is staged. */
  readonly loaded?: { readonly table: Sql; readonly rows: number }
  /** For a failure of the dataset's query. */
  readonly explain?: Explainer
  /** To run once the dataset is written. */
  readonly afterwards?: readonly Sql[]
  /** Sluice's own records of what was read. */
  readonly records?: readonly Sql[]
  readonly churn?: readonly Churn[]
  /** The user's table that gets a trigger for this read, which is its first. */
  readonly newCapture?: RelationName
  /** Why each column of files that is text was taken to be text. */
  readonly textColumns?: readonly (readonly [string, string])[]
  /** Of a view of a stream, which has no record. */
  readonly columns?: readonly Column[]
  /** For each column of files that holds nested data, its type as Spark writes it. */
  readonly nestedTypes?: readonly (readonly [string, string])[]
}

export type WholeRead = Pick<SourceRead, 'standIn'> & { readonly readable: Readable }

/** Rows that an update has deleted from a table. */
export interface Churn {
  readonly table: Sql
  readonly rows: number
}

export function explainedBy(sources: readonly SourceRead[], error: unknown): unknown {
  return sources.map(({ explain }) => explain?.(error)).find(Boolean) ?? error
}

export function standInFor(readable: Readable, columns: readonly Column[]): Readable {
  const values = columns.map((column) => sql`null::${collatedType(column)} as ${ident(column.name)}`)
  return { ...readable, from: sql`(select ${values} where false) as stand_in`, isTable: false }
}
