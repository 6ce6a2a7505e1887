import type { Part } from '../../graph/graph.js'
import { tableOf, updateIdColumn } from '../../plan/layout.js'
import type { Readable } from '../../sql/bind.js'
import { ident, nothing, sql } from '../../sql/fragment.js'
import type { DatasetState } from '../../state/dataset-state.js'
import { pastReplays, readReplays } from '../../state/replayed.js'
import { streamBroken } from '../find-source.js'
import type { Source } from '../source.js'
import { checkNothingLost, type StreamRead, type StreamUse } from '../stream.js'

/** A pipeline's updates commit one at a time, in the order of their ids; so no row can turn up behind the position. */
export async function datasetStream(
  use: StreamUse,
  state: DatasetState & { readonly pipeline?: string },
  part: Part,
  whole: Source & { readable: Readable },
): Promise<StreamRead> {
  const { work, node, position } = use
  const table = tableOf(state.layout, part)
  if (position && position.builtIn !== state.builtIn)
    throw streamBroken(
      node.name,
      `${table.text} has been rebuilt since it was last read, so its rows would be taken twice`,
    )
  const replays =
    position && part === 'all'
      ? await readReplays(work.connection, state.pipeline ?? work.graph.name, state.layout.name)
      : []
  const after = pastReplays(position?.updateId ?? 0, replays)
  if (after === undefined)
    throw streamBroken(node.name, `${table.text} was replayed while it had unread rows, so some would be taken twice`)
  const where = position && sql`${ident(updateIdColumn.name)} > ${after}`
  const isNew = !work.rehearsal && state.changedIn > after
  const [found] = isNew
    ? await work.connection.rows<{ rows: number }>(
        sql`select count(*) as rows from ${whole.readable.from}${where ? sql` where ${where}` : nothing}`,
      )
    : []
  // A source that this same update has rebuilt has answered for its own history.
  if (state.builtIn !== work.update.updateId) checkNothingLost(use, table.text, found?.rows ?? 0)
  return {
    source: {
      ...whole,
      readable: { ...whole.readable, where: position && !isNew && !work.rehearsal ? sql`false` : where },
    },
    position: {
      builtIn: state.builtIn,
      updateId: Math.max(state.ranIn, state.changedIn),
      rows: (position?.rows ?? 0) + (found?.rows ?? 0),
    },
  }
}
