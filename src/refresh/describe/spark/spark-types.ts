import { datasetOf } from '../../../graph/dataset-of.js'
import type { Column } from '../../../postgres/catalog/describe.js'
import type { OutsideTable } from '../../../postgres/catalog/outside-tables.js'
import { writtenName } from '../../../postgres/catalog/outside-tables.js'
import type { Connection } from '../../../postgres/connection.js'
import { isCurrent } from '../../../postgres/migrate.js'
import type { Snapshot } from '../../../sources/snapshot.js'
import type { SourceRead } from '../../../sources/source.js'
import { recorded } from '../../../sql/databricks/translate/facts.js'
import { sparkTypeOf } from '../../../sql/databricks/translate/outputs.js'
import { mergedType } from '../../../sql/databricks/types/common-type.js'
import { sql } from '../../../sql/fragment.js'
import type { ParsedSql } from '../../../sql/parsed-sql.js'
import type { Reference } from '../../../sql/references.js'
import { nodeAs } from '../../../sql/syntax-tree.js'
import { readStatesAt } from '../../../state/dataset-state.js'
import type { TypedRead } from './ask-server.js'

/** Columns with the types in Spark that hold for all of `sources`: the flows that fill them, and the rows that stay. */
export function withSparkTypes(
  columns: readonly Column[],
  given: readonly Column[],
  stored: readonly Column[] = [],
): Column[] {
  return columns.map(({ spark: _, held: __, ...column }) => {
    const named = (list: readonly Column[]): Column[] => list.filter(({ name }) => name === column.name)
    const all = [...named(stored), ...named(given)]
    const known = all.flatMap(({ type, spark }) => (type === column.type && spark && recorded(spark)) || [])
    const spark =
      known.length > 0 && known.length === all.length ? sparkTypeOf(known.reduce(mergedType), column.type) : undefined
    const held = named(given)[0]?.held
    return { ...column, ...(spark && { spark }), ...(held && { held }) }
  })
}

/** What is known of the columns that a reference gives. */
export async function knownColumns(
  { connection, graph, states, outside }: Snapshot,
  reference: Reference,
  read: SourceRead,
): Promise<TypedRead['known']> {
  const { target } = reference
  const dataset = datasetOf(graph, reference)?.node
  if (read.columns) return read.columns
  if (dataset) return states.get(dataset.name)?.layout.columns ?? []
  if (target.kind === 'files') return read.nestedTypes?.map(([name, spark]) => ({ name, spark })) ?? []
  const table = outside.get(writtenName(target))
  return table ? (table.upcoming?.state.layout.columns ?? recordedColumns(connection, table)) : []
}

/** Of a table that another pipeline has made, where it has nested data. */
export async function recordedColumns(connection: Connection, table: OutsideTable): Promise<readonly Column[]> {
  const [nested] = await connection.rows(
    sql`select from pg_attribute where attrelid = ${table.oid} and atttypid = 'jsonb'::regtype`,
  )
  const [state] = nested && (await isCurrent(connection)) ? await readStatesAt(connection, table) : []
  return state?.layout.columns ?? []
}

/** Whether a query in PostgreSQL's dialect only picks columns of one table, so that each is what it was there. */
export function onlyPicks({ tree, references }: ParsedSql): boolean {
  const { targetList = [], fromClause = [], withClause } = tree.select
  const picks = targetList.every(
    (item) => !nodeAs(item, 'ResTarget')?.name && nodeAs(nodeAs(item, 'ResTarget')?.val, 'ColumnRef'),
  )
  const [from] = fromClause
  return (
    picks &&
    !withClause &&
    references.length === 1 &&
    fromClause.length === 1 &&
    Boolean(nodeAs(from, 'RangeVar') ?? nodeAs(from, 'RangeFunction'))
  )
}
