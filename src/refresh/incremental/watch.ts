import { plural } from '../../definition/plural.js'
import type { Node } from '../../graph/graph.js'
import type { Changes } from '../../plan/incremental/input-table.js'
import type { Method } from '../../plan/incremental/method.js'
import { type Layout, outermostRelation, quarantinedColumn } from '../../plan/layout.js'
import { sameName } from '../../postgres/catalog/relations.js'
import type { TableFacts } from '../../postgres/catalog/table-facts.js'
import { serves } from '../../sources/change-log/install-log.js'
import { changesOf, hasUnread, measureChanges } from '../../sources/change-log/unread-changes.js'
import type { Snapshot } from '../../sources/snapshot.js'
import { digest } from '../../sql/fit-name.js'
import { literal, qualified, type RelationName, sql, textArray } from '../../sql/fragment.js'
import type { Basis, LogNeed } from '../../state/tracking.js'
import { isWorthLogging } from './worth-tracking.js'

/** How a dataset learns of the changes of each table that it reads, and of writes to its own. */
export interface Watch {
  readonly logged: readonly TableFacts[]
  /** The others, each with the reason. A scan tells whether one has changed, but not how. */
  readonly scanned: readonly { readonly table: TableFacts; readonly why: string }[]
  readonly own: readonly RelationName[]
  readonly needs: readonly LogNeed[]
}

const keptMark = 'kept'
const rootOf = (table: TableFacts): RelationName => table.whole ?? table

export async function watchOf(
  snapshot: Snapshot,
  node: Node,
  layout: Layout,
  tables: readonly TableFacts[],
  method: Method,
): Promise<Watch> {
  const logged: TableFacts[] = []
  const scanned: Watch['scanned'][number][] = []
  for (const table of tables) {
    const log = table.oid === 0 ? undefined : await snapshot.tables.logOf(rootOf(table))
    const declined = node.refresh === 'auto' && !(await isWorthLogging(snapshot, table))
    const unasked = table.isDataset
      ? `${qualified(table).text} is refreshed whole`
      : `refresh: 'auto' puts no trigger on ${qualified(table).text}`
    const why = declined ? unasked : log?.obstacle
    if (why) scanned.push({ table, why })
    else logged.push(table)
  }
  const own = [outermostRelation(layout), ...(layout.cdc?.quarantined ? [layout.cdc.quarantined] : [])]
  const needs = logged.map((table) => {
    const columns = method.logged
      .filter((each) => each.table.name === qualified(table).text)
      .map(({ column }) => column)
    return { ...rootOf(table), columns: [...columns, ...(table.whole ? [quarantinedColumn.name] : [])] }
  })
  return { logged, scanned, own, needs: together([...own.map((table) => ({ ...table, columns: [] })), ...needs]) }
}

/** One for each table. */
export function together(needs: readonly LogNeed[]): LogNeed[] {
  const tables = needs.filter((need, at) => needs.findIndex((other) => sameName(need, other)) === at)
  return tables.map(({ schema, name }) => ({
    schema,
    name,
    columns: [
      ...new Set(needs.filter((need) => sameName(need, { schema, name })).flatMap(({ columns }) => columns)),
    ].sort(),
  }))
}

/** A log that does not serve has no mark. */
export async function marksOf(
  { connection, graph, tables }: Snapshot,
  { needs, scanned }: Pick<Watch, 'needs' | 'scanned'>,
  kept: readonly string[],
): Promise<Record<string, string | undefined>> {
  const marks: Record<string, string | undefined> = {}
  for (const need of needs) {
    const log = await tables.logOf(need)
    marks[qualified(need).text] = log && serves(log, need.columns) ? log.mark : undefined
  }
  for (const { table } of scanned) marks[`rows of ${qualified(table).text}`] = await tables.versionOf(table)
  if (kept.length === 0) return marks
  const files = await connection.rows(sql`
    select c.oid, relfilenode, c.xmin::text from pg_class as c join pg_namespace as n on n.oid = relnamespace
    where nspname = ${literal(graph.privateSchema)} and relname = any (${textArray(kept)}::name[]) order by relname`)
  return { ...marks, [keptMark]: files.length === kept.length ? digest(files).slice(0, 32) : undefined }
}

export interface News {
  readonly changes: ReadonlyMap<TableFacts, Changes>
  /** What has changed, in words. */
  readonly summary: string
}

/** What has changed since the dataset was last refreshed, or why that does not help. */
export async function readNews(
  snapshot: Snapshot,
  watch: Watch,
  kept: readonly string[],
  { marks, position }: Basis,
): Promise<News | string> {
  const { connection, tables } = snapshot
  const now = await marksOf(snapshot, watch, kept)
  const differs = (name: string): boolean => now[name] === undefined || now[name] !== marks[name]
  const edited = 'something other than Sluice has written to it, or has altered it'
  for (const table of watch.own) {
    const log = await tables.logOf(table)
    if (!log || differs(qualified(table).text) || (await hasUnread(connection, log, position))) return edited
  }
  if (kept.length > 0 && differs(keptMark)) return 'one of its private tables has been altered'
  const rescanned = watch.scanned.find(({ table }) => differs(`rows of ${qualified(table).text}`))
  if (rescanned) return `${qualified(rescanned.table).text} has changed, and ${rescanned.why}`
  const changes = new Map<TableFacts, Changes>()
  const counts: string[] = []
  for (const table of watch.logged) {
    const [name, log] = [qualified(table).text, await tables.logOf(rootOf(table))]
    if (!log || differs(qualified(rootOf(table)).text))
      return `${name} has been altered, emptied or rebuilt, or its change log was lost`
    const { rows, large, unlogged } = await measureChanges(connection, log, table, position)
    if (unlogged)
      return `a statement has changed a large share of ${name}, or may have moved rows or used a new partition or child`
    if (large) return `a large share of ${name} has changed`
    if (rows === 0) continue
    changes.set(table, changesOf(log, table, position))
    counts.push(`${plural(rows, 'row')} of ${name}`)
  }
  return {
    changes,
    summary: counts.length > 0 ? `${counts.join(' and ')} changed` : 'nothing that its rows come from has changed',
  }
}
