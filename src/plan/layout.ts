import type { DatasetKind, DatasetOptions, Privilege } from '../definition/dataset.js'
import type { Changes } from '../graph/changes.js'
import { type Part, tableName } from '../graph/graph.js'
import type { Column } from '../postgres/catalog/describe.js'
import { digest } from '../sql/fit-name.js'
import { qualified, type RelationName, type Sql } from '../sql/fragment.js'

export interface IndexLayout {
  readonly name: string
  readonly columns: readonly string[]
  /** A hashed one is on the hash of its one column, whose values may be too long for a b-tree. */
  readonly kind: 'primary' | 'unique' | 'plain' | 'hashed'
  readonly part: Part
}

/** What Sluice has made of a dataset. This is stored as JSON, so a change here needs a migration. */
export interface Layout {
  readonly kind: DatasetKind
  readonly schema: string
  readonly name: string
  /** The dataset that it is the layout of. Not stored, and absent for the tables beside a CDC table. */
  readonly dataset?: string
  /** In a rehearsal of a rename, the same under the names that the catalog still has. Not stored. */
  readonly standing?: Layout
  /** What `select *` gives inside a pipeline. */
  readonly columns: readonly Column[]
  readonly quarantine: boolean
  /** The boolean column that the table is partitioned by. */
  readonly partitionColumn?: string
  /** On Citus: the column that it is distributed by, or `reference`. */
  readonly distributeBy?: string
  readonly indexes: readonly IndexLayout[]
  readonly grants: readonly (readonly [Privilege, string])[]
  readonly comment?: string
  readonly columnComments: readonly (readonly [string, string])[]
  readonly viewText?: string
  /** A digest of the view as the server printed it. That changes when something that it reads is renamed, which it follows. */
  readonly printed?: string
  /** Set where its columns have the types that Spark gives them, but for those that are held. */
  readonly dialect?: 'databricks'
  /** A view of a stream or a check, which has no relation. */
  readonly inlined?: boolean
  /** For each column of files that was taken to be text, why. */
  readonly textColumns?: readonly (readonly [string, string])[]
  readonly cdc?: CdcLayout
}

/** A CDC table is never partitioned. What it keeps beside its rows is in tables of their own. */
export interface CdcLayout {
  readonly settings: Omit<Changes, 'conditions'>
  readonly trackHistory?: DatasetOptions['trackHistory']
  /** The events that a late one may have to be placed among. */
  readonly events: Layout
  readonly quarantined?: Layout
  /** What its flows last gave. */
  readonly eventColumns: readonly Column[]
}

export const updateIdColumn: Column = { name: '_update_id', type: 'bigint' }
export const failedColumn: Column = { name: '_failed_expectations', type: 'text[]' }
export const quarantinedColumn: Column = { name: 'is_quarantined', type: 'boolean' }

/** The columns that Sluice adds for its own ends. */
export function addedColumns({ kind, quarantine }: Pick<Layout, 'kind' | 'quarantine'>): Column[] {
  return [
    ...(kind === 'streaming_table' ? [updateIdColumn] : []),
    ...(quarantine ? [failedColumn, quarantinedColumn] : []),
  ]
}

export function storedColumns(layout: Layout): Column[] {
  return [...layout.columns, ...addedColumns(layout)]
}

export function relationOf(layout: Pick<Layout, 'schema' | 'name'>, part: Part = 'valid'): RelationName {
  return { schema: layout.schema, name: tableName(layout, part) }
}

export function tableOf(layout: Pick<Layout, 'schema' | 'name'>, part: Part = 'valid'): Sql {
  return qualified(relationOf(layout, part))
}

/** The table that holds all the kept rows. */
export function outermostRelation(layout: Pick<Layout, 'schema' | 'name' | 'quarantine'>): RelationName {
  return relationOf(layout, layout.quarantine ? 'all' : 'valid')
}

export function outermostTable(layout: Pick<Layout, 'schema' | 'name' | 'quarantine'>): Sql {
  return qualified(outermostRelation(layout))
}

export function partsOf({ quarantine }: Pick<Layout, 'quarantine'>): Part[] {
  return quarantine ? ['valid', 'quarantined', 'all'] : ['valid']
}

export function datasetOfLayout({ dataset, name }: Layout): string {
  return dataset ?? name
}

export function companionsOf({ cdc }: Layout): Layout[] {
  return [cdc?.events, cdc?.quarantined].filter((companion) => companion !== undefined)
}

/** A layout as it is recorded. What else the catalog knows of a column is asked each time. */
export function recordedLayout({ dataset: _, standing: __, ...layout }: Layout): Layout {
  const bare = (columns: readonly Column[]): Column[] =>
    columns.map(({ name, type, spark, held }) => ({ name, type, spark, held }))
  const { cdc } = layout
  return {
    ...layout,
    columns: bare(layout.columns),
    cdc: cdc && {
      ...cdc,
      events: recordedLayout(cdc.events),
      quarantined: cdc.quarantined && recordedLayout(cdc.quarantined),
      eventColumns: bare(cdc.eventColumns),
    },
  }
}

export function relationsOf(layout: Layout): RelationName[] {
  return partsOf(layout).map((part) => relationOf(layout, part))
}

/** A table that is made and dropped within one transaction, so that nobody else ever sees it. */
export function workingName(dataset: Pick<Layout, 'schema' | 'name'>, purpose: string): RelationName {
  return { schema: dataset.schema, name: `_sluice_${digest(dataset.name).slice(0, 10)}_${purpose}` }
}
