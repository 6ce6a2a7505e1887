import { SluiceError } from '../definition/sluice-error.js'
import type { OutsideTable } from '../postgres/catalog/outside-tables.js'
import { catalogIdentity, tableTree } from '../postgres/catalog/relations.js'
import type { Readable } from '../sql/bind.js'
import { ident, literal, nothing, qualified, type Sql, sql } from '../sql/fragment.js'
import type { Position } from '../state/position.js'
import type { Source } from './source.js'
import { changesWarning, checkNothingLost, type StreamRead, type StreamUse } from './stream.js'

/** Not `max()`, which uuid and other ordered types lack. It sorts by the same `>` that picks the new rows. */
export function highestOf(column: string, from: Sql, where: Sql = sql`${ident(column)} is not null`): Sql {
  return sql`select highest::text from (select ${ident(column)} from ${from} where ${where} order by 1 using > limit 1) as found (highest)`
}

/** Takes the rows whose cursor is above the highest that has been seen. */
export async function cursorStream(
  use: StreamUse,
  { column, table }: { readonly column: string; readonly table?: OutsideTable },
  whole: Source & { readable: Readable },
): Promise<StreamRead> {
  const { work, position } = use
  const [cursor, { from }] = [ident(column), whole.standIn ?? whole.readable]
  const after =
    typeof position?.cursor === 'string' ? sql`${cursor} > ${literal(position.cursor)}` : sql`${cursor} is not null`
  const unread = work.rehearsal ? sql` and false` : nothing
  const [counted] = await work.connection.rows<{ rows: number; blank: number }>(sql`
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
  const [found] = await work.connection.rows<{ highest: string }>(highestOf(column, from, sql`${after}${unread}`))
  const where = work.rehearsal ? after : sql`${after} and ${cursor} <= ${literal(found?.highest)}`
  return {
    source: { ...whole, readable: { ...whole.readable, where } },
    position: {
      cursor: found?.highest ?? position?.cursor ?? null,
      rows: (position?.rows ?? 0) + rows,
      ...(table && (await watch(use, table))),
    },
  }
}

/** Without a trigger, only the server's statistics tell of updates and deletes. A CDC table's cursor is there to see updates. */
async function watch({ work, node, position, warned }: StreamUse, table: OutsideTable): Promise<Position> {
  const catalog = await catalogIdentity(work.connection)
  const [{ changes = 0 } = {}] = await work.connection.rows<{ changes: number }>(sql`
    with recursive ${tableTree(table.oid)}
    select sum(pg_stat_get_tuples_updated(oid) + pg_stat_get_tuples_deleted(oid))::bigint as changes from tree`)
  const before = position?.table?.catalog === catalog && position.table.oid === table.oid ? position.table : undefined
  const warns = !warned && !node.changes && changes > (before?.changes ?? changes)
  if (warns) work.warn(node, changesWarning(qualified(table).text))
  return { table: { oid: table.oid, catalog, changes }, warned: warns || warned }
}
