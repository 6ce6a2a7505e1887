import type { Connection } from '../../postgres/connection.js'
import { qualified, type Sql, sql } from '../../sql/fragment.js'
import type { Position } from '../../state/position.js'
import { streamBroken } from '../stream-errors.js'
import { imageOf, namesOf } from './buffer/batch-sql.js'
import type { SourceColumn } from './buffer/source-columns.js'
import { recordOf } from './capture-health.js'
import type { CapturedTable, CaptureState } from './read-capture.js'
import { reattachedTables, writtenAfter } from './reattached.js'

/** The unread rows, and the columns in which they are known. */
export interface Captured {
  readonly from: Sql
  readonly columns: readonly SourceColumn[]
}

/**
 * A new partition has no trigger until the next update. What goes in through its parent is captured all the same, so
 * the stream is whole if each of the partition's rows is among the `captured` ones, or has been taken before.
 */
export async function checkNewPartitions(
  connection: Connection,
  dataset: string,
  state: CaptureState,
  position: Position,
  captured: Captured,
): Promise<void> {
  const members = recordOf(state, position)?.members
  const taken = new Map(position.unproven)
  const isNew = (table: CapturedTable): boolean =>
    table.trigger === null || taken.has(qualified(table).text) || members?.every(([oid]) => oid !== table.oid) === true
  for (const table of state.tables.filter((each) => !each.isRoot && each.file !== 0 && isNew(each))) {
    const name = qualified(table).text
    if ((await countUnseen(connection, rowsOf(state, table), captured)) > (taken.get(name) ?? 0)) {
      const reason = `the partition ${name} was attached or filled before it had a trigger`
      throw streamBroken(dataset, `rows of ${qualified(state.tables[0]).text} may have been missed: ${reason}`)
    }
  }
}

/** A table that has had another parent is whole if all that was written to it since the last update is `captured`. */
export async function checkReattached(
  connection: Connection,
  dataset: string,
  state: CaptureState,
  position: Position,
  { columns, captured }: { columns: readonly SourceColumn[]; captured: Captured },
): Promise<void> {
  const record = recordOf(state, position)
  if (!record?.snapshot) return
  const root = qualified(state.tables[0])
  for (const table of reattachedTables(state, columns, record)) {
    if ((await countUnseen(connection, rowsOf(state, table, writtenAfter(record.snapshot)), captured)) === 0) continue
    // A rewrite makes every row look new. Where none was ever deleted, their number tells instead.
    if (!state.changed && record.members?.some(([oid, , file]) => oid === table.oid && file !== table.file)) {
      const [found] = await connection.rows<{ rows: number }>(
        sql`select (select count(*) from ${root}) - count(*) as rows from ${captured.from}`,
      )
      if (found?.rows === position.rows) continue
    }
    const reason = `${qualified(table).text} seems to have been attached or detached, and has rows that the trigger did not see`
    throw streamBroken(dataset, `rows of ${root.text} may have been missed: ${reason}`)
  }
}

async function countUnseen(connection: Connection, rows: Sql, { from, columns }: Captured): Promise<number> {
  const key = columns.filter(({ inPrimaryKey }) => inPrimaryKey)
  const image = imageOf(namesOf(key.length > 0 ? key : columns))
  const [found] = await connection.rows<{ rows: number }>(sql`
    select count(*) as rows from (select ${image} from ${rows} except all select ${image} from ${from}) as unseen`)
  return found?.rows ?? 0
}

/** The partitions that have come since the triggers were installed, and how many of their rows this update takes. */
export async function unprovenPartitions(connection: Connection, state: CaptureState): Promise<[string, number][]> {
  const unproven: [string, number][] = []
  for (const table of state.tables.filter(({ isRoot, trigger, file }) => !isRoot && trigger === null && file !== 0)) {
    const [found] = await connection.rows<{ rows: number }>(sql`select count(*) as rows from ${rowsOf(state, table)}`)
    unproven.push([qualified(table).text, found?.rows ?? 0])
  }
  return unproven
}

/** A role may have the right to read the root alone, which takes longer. */
function rowsOf({ tables: [root] }: CaptureState, table: CapturedTable, where = sql`true`): Sql {
  return table.readable
    ? sql`only ${qualified(table)} where ${where}`
    : sql`${qualified(root)} where tableoid = ${table.oid} and ${where}`
}
