import { plural } from '../../definition/plural.js'
import { SluiceError } from '../../definition/sluice-error.js'
import type { DatasetTable, Node } from '../../graph/graph.js'
import { tableOf, updateIdColumn } from '../../plan/layout.js'
import { converted } from '../../plan/shape/convert.js'
import { ident, type Sql, sql } from '../../sql/fragment.js'
import type { StreamRead, StreamUse } from '../stream.js'
import { readDataset, stateOf } from './dataset-source.js'

/** The rows of a CDC table that `keeper` has not copied yet. Stops if one that it has copied is no longer there as it was. */
export async function readAddedRows(use: StreamUse, keeper: Node, source: DatasetTable): Promise<StreamRead> {
  const { snapshot, intent, position } = use
  const { layout, builtIn, ranIn, changedIn } = stateOf(snapshot.states, source)
  const whole = readDataset(snapshot, source)
  const read = { ...whole, position: { builtIn, updateId: Math.max(ranIn, changedIn) } }
  const copy = position && snapshot.states.get(keeper.name)?.layout
  if (!copy || intent.mode === 'rehearsal') return read
  if (position.builtIn === builtIn && changedIn <= (position.updateId ?? 0))
    return { ...read, readable: { ...whole.readable, where: sql`false` } }

  // The keys make each row unique, and every type has a text.
  const columns = layout.columns.filter(({ name }) => name !== updateIdColumn.name)
  const values = columns.map((column): Sql => {
    const copied = [column.name, column.name.toLowerCase()].flatMap((name) =>
      copy.columns.filter((each) => each.name === name),
    )
    return copied[0] ? converted(copied[0], column) : sql`null`
  })
  const taken = sql`select row(${values})::text as _sluice_row from ${tableOf(copy)}`
  const present = sql`row(${columns.map(({ name }) => ident(name))})::text`
  const [{ rows = 0 } = {}] = await snapshot.connection.rows<{ rows: number }>(sql`
    select count(*) as rows from (${taken}) as taken where not exists (select from ${tableOf(layout)} where ${present} = _sluice_row)`)
  if (rows > 0)
    throw new SluiceError(
      'STREAM_BROKEN',
      `"${source.node.name}" has changed or deleted ${plural(rows, 'row')} that "${keeper.keeps?.owner}" has read, and a stream carries only new rows`,
      {
        hint: `Nothing was consumed. Read it without STREAM in a materialized view, or start again with --full-refresh ${keeper.keeps?.owner}.`,
      },
    )
  const added = sql`(select * from ${tableOf(layout)} where not exists (select from (${taken}) as taken where _sluice_row = ${present})) as added`
  return { ...read, readable: { ...whole.readable, from: added, isTable: false } }
}
