import type { Connection } from '../../postgres/connection.js'
import { qualified, type Sql, sql } from '../../sql/fragment.js'
import type { Position } from '../../state/position.js'
import { streamBroken } from '../stream-errors.js'
import { imageOf, namesOf } from './buffer/batch-sql.js'
import type { SourceColumn } from './buffer/source-columns.js'
import { recordOf } from './capture-health.js'
import type { CapturedTable, CaptureState } from './read-capture.js'

/**
 * A new partition has no trigger until the next update. What goes in through its parent is captured all the same, so
 * the stream is whole if each of the partition's rows is among the `captured` ones, or has been taken before.
 */
export async function checkNewPartitions(
  connection: Connection,
  dataset: string,
  state: CaptureState,
  position: Position,
  captured: { readonly from: Sql; readonly columns: readonly SourceColumn[] },
): Promise<void> {
  const members = recordOf(state, position)?.members
  const taken = new Map(position.unproven)
  const isNew = (table: CapturedTable): boolean =>
    table.trigger === null || taken.has(qualified(table).text) || members?.every(([oid]) => oid !== table.oid) === true
  const key = captured.columns.filter(({ inPrimaryKey }) => inPrimaryKey)
  const image = imageOf(namesOf(key.length > 0 ? key : captured.columns))
  for (const table of state.tables.filter((each) => !each.isRoot && each.file !== 0 && isNew(each))) {
    const name = qualified(table).text
    const [{ rows = 0 } = {}] = await connection.rows<{ rows: number }>(sql`
      select count(*) as rows from (
        select ${image} from ${rowsOf(state, table)} except all select ${image} from ${captured.from}) as unseen`)
    if (rows > (taken.get(name) ?? 0)) {
      const reason = `the partition ${name} was attached or filled before it had a trigger`
      throw streamBroken(dataset, `rows of ${qualified(state.tables[0]).text} may have been missed: ${reason}`)
    }
  }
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
function rowsOf({ tables: [root] }: CaptureState, table: CapturedTable): Sql {
  return table.readable ? sql`only ${qualified(table)}` : sql`${qualified(root)} where tableoid = ${table.oid}`
}
