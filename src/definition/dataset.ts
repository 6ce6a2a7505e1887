import type { Compilable, Kysely } from 'kysely'
import { frozenCopy } from './frozen-copy.js'
import { callerOf, type Origin } from './origin.js'
import type { Check, RuleSets, Untyped } from './rule.js'

/** PostgreSQL text, or a function from a Kysely instance to a select. */
export type Query<Database = Untyped> = string | ((db: Kysely<Database>) => Compilable)

export type DatasetKind = 'view' | 'materialized_view' | 'streaming_table' | 'cdc_table' | 'check'

/** When a dataset is refreshed in proportion to what has changed, and when whole. */
export type Refresh = 'auto' | 'incremental' | 'strict' | 'full'

export type Privilege = 'select' | 'insert' | 'update' | 'delete'

export type Index = string | readonly string[] | { readonly columns: readonly string[]; readonly unique?: boolean }

interface ColumnOptions {
  /** A type to cast to. */
  readonly type?: string
  readonly comment?: string
  /** The name that it is stored under, where it is to be renamed in place. */
  readonly renamedFrom?: string
}

interface CommonOptions {
  /** Publish it in another schema than the pipeline's. It is then called `schema.name`. */
  readonly schema?: string
  /** The name that it is stored under, where it is to be renamed in place. */
  readonly renamedFrom?: string
  readonly comment?: string
  readonly properties?: Readonly<Record<string, string>>
  /** Store the dataset outside the target schema. */
  readonly private?: boolean
  /** For some or all columns: a type to cast to, or more. */
  readonly columns?: Readonly<Record<string, string | ColumnOptions>>
  /** Roles that may select, or roles by privilege. */
  readonly grants?: readonly string[] | { readonly [P in Privilege]?: readonly string[] }
  /** How many failing rows to keep per rule and update. */
  readonly samples?: number
  /** Add a boolean `<rule>_passed_dq_check` for each rule. */
  readonly checkColumns?: boolean
  readonly expect?: RuleSets
  readonly expectOrDrop?: RuleSets
  readonly expectOrFail?: RuleSets
}

interface TableOptions extends CommonOptions {
  readonly expectOrQuarantine?: RuleSets
  /** One boolean column gives partitions; any other choice gives an index. */
  readonly partitionBy?: string | readonly string[]
  readonly primaryKey?: readonly string[]
  readonly indexes?: readonly Index[]
  /** False refuses a full refresh. */
  readonly resetAllowed?: boolean
  /** `swap` builds a refreshed table beside the old one, and swaps them at the end. Default: `in_place`. */
  readonly publish?: 'in_place' | 'swap'
  /** On Citus, the column to distribute by, or `reference` for a copy on every node. Ignored elsewhere. */
  readonly distributeBy?: string
}

export interface ViewOptions<Database = Untyped> extends CommonOptions {
  readonly query: Query<Database>
}

export interface CheckOptions<Database = Untyped>
  extends Pick<CommonOptions, 'comment' | 'samples' | 'expect' | 'expectOrFail'> {
  readonly query: Query<Database>
}

export interface MaterializedViewOptions<Database = Untyped> extends TableOptions {
  readonly query: Query<Database>
  /** `incremental` and `strict` let Sluice put triggers on the tables that it reads. Default: the pipeline's. */
  readonly refresh?: Refresh
}

export interface FlowOptions<Database = Untyped> {
  readonly query: Query<Database>
  /** Run at the first update and after a full refresh only, as for a backfill. It need not read a stream. */
  readonly once?: boolean
}

export interface StreamingTableOptions<Database = Untyped> extends TableOptions {
  readonly query?: Query<Database>
  /** Queries that append to the table by column name, each with its own position. */
  readonly flows?:
    | Readonly<Record<string, Query<Database> | FlowOptions<Database>>>
    | readonly (FlowOptions<Database> & { readonly name: string })[]
}

export interface CdcTableOptions<Database = Untyped> extends StreamingTableOptions<Database> {
  readonly keys: readonly string[]
  /** The column that orders a key's events, or several, compared from left to right. */
  readonly sequenceBy?: string | readonly string[]
  /** In place of a sequence: the query gives all the rows each time, and a key that is missing is deleted. */
  readonly snapshot?: boolean
  readonly allowEmptySnapshot?: boolean
  /** For snapshots, as for a materialized view. */
  readonly refresh?: Refresh
  readonly deleteWhen?: Check
  /** Such an event deletes all that has a lower sequence. */
  readonly truncateWhen?: Check
  /** Columns of the events that are not stored. */
  readonly except?: readonly string[]
  /** The only columns of the events that are stored, in this order. */
  readonly only?: readonly string[]
  /** A NULL in an event leaves the column as it was. */
  readonly ignoreNullUpdates?: boolean
  /** 1, the default, keeps each key's latest row; 2 keeps its versions, from `__start_at` to `__end_at`. */
  readonly scd?: 1 | 2
  /** The columns in which a change makes a new version. Default: all. */
  readonly trackHistory?: readonly string[] | { readonly except: readonly string[] }
}

/** The options of all kinds together, which is how the later stages read them. */
export type DatasetOptions = Partial<MaterializedViewOptions & CdcTableOptions>

export interface Dataset {
  readonly kind: DatasetKind
  readonly name: string
  readonly options: DatasetOptions
  readonly origin: Origin
}

/** A view. Its expectations are counted at each update, and its drop rules are part of it. */
export function view<Database = Untyped>(name: string, options: ViewOptions<Database>): Dataset {
  return frozenCopy({ kind: 'view', name, options, origin: callerOf(view) })
}

/** A table that, after each update, holds what its query gives. */
export function materializedView<Database = Untyped>(
  name: string,
  options: MaterializedViewOptions<Database>,
): Dataset {
  return frozenCopy({ kind: 'materialized_view', name, options, origin: callerOf(materializedView) })
}

/** A table to which each update appends what is new in its `stream(…)`, exactly once. */
export function streamingTable<Database = Untyped>(name: string, options: StreamingTableOptions<Database>): Dataset {
  return frozenCopy({ kind: 'streaming_table', name, options, origin: callerOf(streamingTable) })
}

/** A table that applies change events by key and sequence, in whatever order they arrive. */
export function cdcTable<Database = Untyped>(name: string, options: CdcTableOptions<Database>): Dataset {
  return frozenCopy({ kind: 'cdc_table', name, options, origin: callerOf(cdcTable) })
}

/** Rules that are counted on a query. It stores nothing, and nothing can read it. */
export function check<Database = Untyped>(name: string, options: CheckOptions<Database>): Dataset {
  return frozenCopy({ kind: 'check', name, options, origin: callerOf(check) })
}
