import type { Method } from '../../plan/incremental/method.js'
import { outermostTable } from '../../plan/layout.js'
import type { DatasetInput } from '../../plan/plan-dataset.js'
import type { Snapshot } from '../../sources/snapshot.js'
import { ident, literal, qualified, sql } from '../../sql/fragment.js'
import { Obstacle } from '../../sql/shape/shape.js'
import { readsFiles } from '../describe/second-look.js'
import type { Watch } from './watch.js'

/** Whether a dataset can be refreshed incrementally, for `validate`. */
export interface Prospect {
  /** What in its definition stands in the way. */
  readonly obstacle?: string
  /** Why it is not, though its query allows it. */
  readonly hindrance?: string
  /** How it is, in words. */
  readonly method?: string
  readonly advice?: readonly string[]
}

/** Reading a table of fewer rows from end to end takes a few milliseconds. */
const manyRows = 100_000

/** Throws an Obstacle for what is in the way besides the SQL. */
export async function refuseUnfit(
  { connection, graph, tables }: Snapshot,
  { node, layout, existing }: DatasetInput,
): Promise<void> {
  if (layout.distributeBy) throw new Obstacle('it is distributed')
  if (readsFiles(graph, node)) throw new Obstacle('it reads files')
  const name = outermostTable(existing?.layout ?? layout).text
  const own = existing && (await tables.find([name])).get(name)
  if (own?.rewritesRows) throw new Obstacle('a trigger or a rule on its table can change the rows that are written')
  if (own?.unseen) throw new Obstacle(`its table ${own.unseen}`)
  if (existing && own && (await tables.logOf(own))?.note) return
  const permitted = sql`select where coalesce(
    (select has_schema_privilege(oid, 'create') from pg_namespace where nspname = ${literal(graph.privateSchema)}),
    has_database_privilege(current_database(), 'create'))`
  if ((await connection.query(permitted)).rowCount === 0)
    throw new Obstacle(`this role may not create the schema ${ident(graph.privateSchema).text}, or tables in it`)
}

export function adviceOn(
  { totals, key, searched, unlinked }: Method,
  { scanned }: Watch,
  hindrance: string | undefined,
): Prospect {
  const unindexed = searched.filter(
    ({ table, column }) =>
      table.rows >= manyRows && !table.columns.some(({ name, indexed }) => name === column && indexed),
  )
  const advice = [
    ...unindexed.map(
      ({ table, column }) =>
        `an index on ${table.name} (${ident(column).text}) would spare each incremental refresh a scan of that table`,
    ),
  ]
  const wholeFor = [...unlinked, ...(hindrance ? [] : scanned.map(({ table }) => qualified(table).text))]
  const how = totals.length > 0 ? 'running totals' : `slices of ${ident(key?.column.name ?? '').text}`
  return {
    hindrance,
    method: `by ${how}${wholeFor.length > 0 ? `, but whole when ${[...new Set(wholeFor)].join(' or ')} changes` : ''}`,
    advice: [...new Set(advice)],
  }
}
