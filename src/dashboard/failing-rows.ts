import type { Connection } from '../postgres/connection.js'
import { ident, join, literal, nothing, qualified, type Sql, sql } from '../sql/fragment.js'
import type { DatasetView } from './pipeline-view.js'

export interface RowSet {
  readonly columns: readonly string[]
  readonly isNumber: readonly boolean[]
  readonly rows: readonly (readonly (string | null)[])[]
  /** The address to go on after, where there may be more. */
  readonly next?: string
}

export interface RowFilter {
  readonly rule: string
  /** Text that one of the values must contain, in any case. */
  readonly contains?: string
}

// One request reads no more of the table than this, however few rows match.
const pagesPerRequest = 2000

const isNumber = (type: string): boolean => /^(smallint|integer|bigint|numeric[^[]*|real|double precision)$/.test(type)

export async function sampleRows(
  connection: Connection,
  pipeline: string,
  dataset: DatasetView,
  rule: string,
  limit: number,
): Promise<RowSet> {
  const rows = await connection.rows<{ record: Record<string, string | null> | null }>(sql`
    select (select json_object_agg(key, value) from jsonb_each_text(record)) as record from sluice.failed_records
    where update_id = ${dataset.countsFrom ?? 0} and pipeline = ${literal(pipeline)} and dataset = ${literal(dataset.name)} and expectation = ${literal(rule)} limit ${limit}`)
  const keys = Object.keys(rows[0]?.record ?? {})
  const columns = [
    ...new Set([...dataset.columns.map(({ name }) => name).filter((name) => keys.includes(name)), ...keys]),
  ]
  return {
    columns,
    isNumber: columns.map((name) => isNumber(dataset.columns.find((column) => column.name === name)?.type ?? '')),
    rows: rows.map(({ record }) => columns.map((name) => record?.[name] ?? null)),
  }
}

/** Pages by physical address, which needs neither an index nor a sort. Undefined where the dataset has no such table. */
export async function quarantinedRows(
  connection: Connection,
  dataset: DatasetView,
  filter: RowFilter,
  after: string,
  limit: number,
): Promise<RowSet | undefined> {
  if (!dataset.schemaName) return undefined
  const table = qualified({ schema: dataset.schemaName, name: `${dataset.tableName}_quarantined` })
  const [found] = await connection.rows<{ pages: number; columns: { name: string; type: string }[] }>(sql`
    set local max_parallel_workers_per_gather = 0; set local enable_seqscan = off;
    select pg_relation_size(c.oid) / current_setting('block_size')::integer as pages, to_json(array(
      select json_build_object('name', attname, 'type', format_type(atttypid, null)) from pg_attribute
      where attrelid = c.oid and attnum > 0 and not attisdropped and attname <> 'is_quarantined' order by attnum)) as columns
    from pg_class as c join pg_namespace as n on n.oid = relnamespace
    where nspname = ${literal(dataset.schemaName)} and relname = ${literal(`${dataset.tableName}_quarantined`)}
      and relkind = 'r' and has_schema_privilege(n.oid, 'usage') and has_table_privilege(c.oid, 'select')`)
  if (!found) return undefined
  const values = found.columns.map(({ name }) => ident(name))
  const end = Number(/\d+/.exec(after)?.[0] ?? 0) + pagesPerRequest
  const contains = (text: string): Sql =>
    join(
      values.map((value) => sql`strpos(lower(${value}::text), lower(${literal(text)})) > 0`),
      ' or ',
    )
  const { rows } = await connection.textRows(sql`
    select ctid, ${values.map((value) => sql`${value}::text`)} from ${table}
    where ctid > ${literal(after)} and ctid < ${literal(`(${end},0)`)} and ${literal(filter.rule)} = any (_failed_expectations)
      ${filter.contains ? sql`and (${contains(filter.contains)})` : nothing} limit ${limit + 1}`)
  const next = rows.length > limit ? (rows[limit - 1]?.[0] ?? undefined) : end < found.pages ? `(${end},0)` : undefined
  return {
    columns: found.columns.map(({ name }) => name),
    isNumber: found.columns.map(({ type }) => isNumber(type)),
    rows: rows.slice(0, limit).map((row) => row.slice(1)),
    next,
  }
}
