import type { Action } from '../definition/rule.js'
import { privateSchemaOf } from '../graph/build-graph.js'
import { keptFor } from '../graph/stateful/keeper.js'
import type { Column } from '../postgres/catalog/describe.js'
import type { Connection } from '../postgres/connection.js'
import { literal, sql } from '../sql/fragment.js'

export interface Definition {
  readonly flows: readonly { name: string; query: string }[]
  readonly expectations: readonly {
    name: string
    action: Action
    check: string
    description?: string
    fail_above?: string | number
  }[]
}

/** A dataset as it is published now. */
export interface StoredDataset {
  readonly name: string
  readonly comment: string | null
  readonly relation: string | null
  readonly schemaName: string
  readonly tableName: string
  readonly isPrivate: boolean
  /** For a private table of consumed rows, the dataset that works from them. */
  readonly keptFor: string | null
  readonly readsSnapshots: boolean | null
  readonly columns: readonly Column[]
  /** Pairs of a column and its comment, also of those that users have set by SQL. */
  readonly columnComments: readonly (readonly [string, string])[]
  readonly definition: Definition
  readonly totals: unknown
  readonly builtIn: number
  readonly ranIn: number
  readonly changedIn: number
}

/** Whether its batches add up. Those of a table of snapshots do not. */
export function keepsTotals(kind: string, stored: StoredDataset | undefined): boolean {
  return kind === 'streaming_table' || (kind === 'cdc_table' && !stored?.readsSnapshots)
}

export function storedDatasets(connection: Connection, pipeline: string): Promise<StoredDataset[]> {
  return connection.rows(sql`
    select dataset as name, comment, relation, own.schema as "schemaName", own.name as "tableName",
      own.schema = ${literal(privateSchemaOf(pipeline))} as "isPrivate", properties ->> ${literal(keptFor)} as "keptFor",
      layout #> '{cdc,settings,snapshot}' = 'true' as "readsSnapshots", layout -> 'columns' as columns,
      coalesce((
        select jsonb_agg(array[attname::text, description])
        from pg_class as c join pg_namespace as n on n.oid = relnamespace join pg_attribute on attrelid = c.oid
          join pg_description on (classoid, objoid, objsubid) = (c.tableoid, c.oid, attnum)
        where relation is not null and nspname = own.schema::name and relname = own.name::name
      ), layout -> 'columnComments') as "columnComments",
      definition, totals, built_in as "builtIn", ran_in as "ranIn", changed_in as "changedIn"
    from sluice._datasets, lateral (select layout ->> 'schema', layout ->> 'name') as own (schema, name)
    where pipeline = ${literal(pipeline)}`)
}
