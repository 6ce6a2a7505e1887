import { columnRenames } from '../definition/renames.js'
import { SluiceError } from '../definition/sluice-error.js'
import { datasetOf } from '../graph/dataset-of.js'
import type { Node } from '../graph/graph.js'
import type { OutsideTable } from '../postgres/catalog/outside-tables.js'
import { catalogIdentity, tableTree } from '../postgres/catalog/relations.js'
import { ident, literal, nothing, qualified, type Sql, sql } from '../sql/fragment.js'
import type { Position } from '../state/position.js'
import { carryCursor, readCursorOrder } from './cursor-order.js'
import { readDataset } from './dataset/dataset-source.js'
import { datasetKey } from './dataset/dataset-stream.js'
import type { Mention, WholeRead } from './source.js'
import type { Stream, StreamRead, StreamUse } from './stream.js'
import { changesWarning, checkNothingLost } from './stream-errors.js'
import { outsideRead, outsideTable } from './table-source.js'

/** A table, a view or a dataset with a column that only grows. */
export function cursorStream(mention: Mention): Stream | undefined {
  const { connection, graph, node, reference } = mention
  const column = reference.stream?.cursor
  const [own, table] = [datasetOf(graph, reference), outsideTable(mention)]
  if (column === undefined) return undefined
  const prefix = `cursor ${column} of `
  if (own) {
    const dataset = datasetKey(graph.name, own.node.filedAs, own.part)
    return {
      key: prefix + dataset,
      read: (use) => readAbove(use, node, column, readDataset(use.snapshot, own)),
      look: async () => ({ seen: undefined }),
      inherits: async ({ source, position }) =>
        source === `cursor ${columnRenames(own.node.options).get(column)} of ${dataset}` ? position : undefined,
    }
  }
  if (!table) return undefined
  return {
    key: prefix + qualified(table).text,
    read: async (use) => {
      const read = await readAbove(use, node, column, outsideRead(mention, table))
      return { ...read, position: { ...read.position, ...(await watch(use, node, table)) } }
    },
    look: async () => ({ seen: await connection.rows(highestOf(column, qualified(table))) }),
    inherits: async ({ source, position }) => {
      const record = source.startsWith(prefix) ? position.table : undefined
      return record?.oid === table.oid && record.catalog === (await catalogIdentity(connection)) ? position : undefined
    },
  }
}

/** Not `max()`, which uuid and other ordered types lack. It sorts by the same `>` that picks the new rows. */
function highestOf(column: string, from: Sql, where: Sql = sql`${ident(column)} is not null`): Sql {
  return sql`select highest::text from (select ${ident(column)} from ${from} where ${where} order by 1 using > limit 1) as found (highest)`
}

/** Takes the rows whose cursor is above the highest that has been seen. */
async function readAbove(use: StreamUse, node: Node, column: string, whole: WholeRead): Promise<StreamRead> {
  const { snapshot, intent, position } = use
  const { connection } = snapshot
  const rehearsal = intent.mode === 'rehearsal'
  const [cursor, { from }] = [ident(column), whole.standIn ?? whole.readable]
  const order = await readCursorOrder(connection, column, from)
  const taken = await carryCursor(connection, { dataset: node.name, column }, position ?? {}, order)
  const after = taken === null ? sql`${cursor} is not null` : sql`${cursor} > ${literal(taken)}`
  const unread = rehearsal ? sql` and false` : nothing
  const [counted] = await connection.rows<{ rows: number; blank: number }>(sql`
    select count(${cursor}) as rows, count(*) - count(${cursor}) as blank from ${from} where (${after} or ${cursor} is null)${unread}`)
  const { rows = 0, blank = 0 } = counted ?? {}
  if (blank > 0) {
    throw new SluiceError(
      'STREAM_BROKEN',
      `the cursor "${column}" is NULL in some rows of ${from.text}, which would never be read`,
      { hint: 'Fill it in, or stream a view without those rows.' },
    )
  }
  checkNothingLost(use, from.text, rows)
  const [found] = await connection.rows<{ highest: string }>(highestOf(column, from, sql`${after}${unread}`))
  const where = rehearsal ? after : sql`${after} and ${cursor} <= ${literal(found?.highest)}`
  return {
    ...whole,
    readable: { ...whole.readable, where },
    position: {
      cursor: found?.highest ?? taken,
      order,
      rows: (position?.rows ?? 0) + rows,
    },
  }
}

/** Without a trigger, only the server's statistics tell of updates and deletes. A CDC table's cursor is there to see updates. */
async function watch(use: StreamUse, node: Node, table: OutsideTable): Promise<Position> {
  const { snapshot, position, warned, warn } = use
  const { connection } = snapshot
  const catalog = await catalogIdentity(connection)
  const [{ changes = 0 } = {}] = await connection.rows<{ changes: number }>(sql`
    with recursive ${tableTree(table.oid)}
    select sum(pg_stat_get_tuples_updated(oid) + pg_stat_get_tuples_deleted(oid))::bigint as changes from tree`)
  const before = position?.table?.catalog === catalog && position.table.oid === table.oid ? position.table : undefined
  const warns = !warned && !node.changes && changes > (before?.changes ?? changes)
  if (warns) warn(changesWarning(qualified(table).text))
  return { table: { oid: table.oid, catalog, changes }, warned: warns || warned }
}
