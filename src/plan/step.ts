import type { SluiceError } from '../definition/sluice-error.js'
import type { Relation } from '../postgres/catalog/relations.js'
import type { RelationName } from '../sql/fragment.js'
import { join, type Sql } from '../sql/fragment.js'
import type { Layout } from './layout.js'

export type Step =
  | { readonly kind: 'run'; readonly sql: Sql }
  /** Evaluates the user's query and rules. Its row count is the dataset's input, unless that is what was `loaded` from files. */
  | { readonly kind: 'evaluate'; readonly sql: Sql; readonly loaded?: true }
  /** Gives the counts and samples, or adds to them. The update stops here if a rule says so. That of a check `evaluates` too. */
  | { readonly kind: 'judge'; readonly sql: Sql; readonly evaluates?: boolean }
  /** Needs a lock that holds readers, so it is asked for in short tries. */
  | { readonly kind: 'exclusive'; readonly sql: Sql }
  /** Warns where it gives or changes any row. */
  | { readonly kind: 'notice'; readonly sql: Sql; readonly message: (rows: number) => string }
  /** Where it gives a row, the dataset is refreshed whole after all. */
  | { readonly kind: 'give_up'; readonly sql: Sql; readonly reason: string }
  /** Must give no row. */
  | { readonly kind: 'guard'; readonly sql: Sql; readonly error: SluiceError }

export interface Plan {
  readonly technique:
    | 'create'
    | 'incremental'
    | 'in_place'
    | 'swap'
    | 'append'
    | 'apply_changes'
    | 'replace'
    | 'view'
    | 'check'
  readonly reason: string
  readonly steps: readonly Step[]
  /** What the dataset is like afterwards. */
  readonly layout: Layout
  /** The pipeline's own views that the steps cut loose from the dataset, and that must be defined again. */
  readonly detachedViews: readonly Relation[]
  readonly beside?: Beside
}

/** Where a dataset's new rows are, until the swaps at the end of the transaction. */
export interface Beside {
  readonly tables?: RelationName
  /** For a view, its query over such tables. */
  readonly query?: Sql
}

export function run(statements: readonly Sql[]): Step[] {
  return statements.length > 0 ? [{ kind: 'run', sql: join(statements, ';\n') }] : []
}

/** One step, so that a try that times out lets go of all the locks that it got. */
export function exclusively(statements: readonly Sql[]): Step[] {
  return statements.length > 0 ? [{ kind: 'exclusive', sql: join(statements, ';\n') }] : []
}
