import { datasetOf } from '../../graph/dataset-of.js'
import type { Node, Part } from '../../graph/graph.js'
import { rowsGiven } from '../../graph/retarget.js'
import { tableOf, updateIdColumn } from '../../plan/layout.js'
import { ident, nothing, qualified, type Sql, sql } from '../../sql/fragment.js'
import type { PipelineState } from '../../state/dataset-state.js'
import { readStatesAt } from '../../state/dataset-state.js'
import { pastReplays, readReplays } from '../../state/replayed.js'
import type { Mention, WholeRead } from '../source.js'
import type { Stream, StreamRead, StreamUse } from '../stream.js'
import { checkNothingLost, needsCursor, streamBroken } from '../stream-errors.js'
import { outsideTable, withStandIn } from '../table-source.js'
import { readAddedRows } from './added-rows.js'
import { readableOf, readDataset, stateOf } from './dataset-source.js'

export function datasetKey(pipeline: string, dataset: string, part: Part): string {
  return `dataset ${JSON.stringify([pipeline, dataset, part])}`
}

/** A streaming table, of this pipeline or of another. */
export async function datasetStream(mention: Mention): Promise<Stream | undefined> {
  const { connection, graph, node, reference } = mention
  const own = datasetOf(graph, reference)
  if (own) {
    return {
      key: datasetKey(graph.name, own.node.filedAs, own.part),
      read: async (use) => {
        if (own.node.changes) return readAddedRows(use, node, own)
        const state = { ...stateOf(use.snapshot.states, own), pipeline: graph.name }
        const whole = readDataset(use.snapshot, own)
        const read = await readNewRows(use, node, state, own.part, whole)
        const given = rowsGiven(reference)
        return given === 'new'
          ? read
          : { ...read, readable: { ...whole.readable, where: given === 'all' ? undefined : earlierRows(use, node) } }
      },
      look: async () => ({ seen: undefined }),
    }
  }
  const table = outsideTable(mention)
  if (!table) return undefined
  const name = qualified(table).text
  for (const state of table.upcoming ? [table.upcoming.state] : await readStatesAt(connection, table)) {
    const { layout } = state
    const part = (['valid', 'quarantined', 'all'] as const).find(
      (each) => tableOf(layout, each).text === name && (each === 'valid' || layout.quarantine || layout.cdc),
    )
    if (!part) continue
    if (layout.kind !== 'streaming_table')
      throw needsCursor(mention, `${name} is not only added to, so it cannot be read as a stream`)
    return {
      key: datasetKey(state.pipeline, state.filedAs, part),
      origin: state,
      read: (use) => readNewRows(use, node, state, part, withStandIn(readableOf(layout, part), table)),
      look: async () => ({ seen: state.changedIn }),
    }
  }
  return undefined
}

function earlierRows({ position, continues, stored, storedAs }: StreamUse, node: Node): Sql {
  if (!position && continues && stored.some(({ flow }) => flow === storedAs))
    throw streamBroken(node.name, 'its join has gained a stream, so the rows that it has would be made again')
  return sql`${ident(updateIdColumn.name)} <= ${position?.updateId ?? 0}`
}

/** A pipeline's updates commit one at a time, in the order of their ids; so no row can turn up behind the position. */
async function readNewRows(
  use: StreamUse,
  node: Node,
  state: PipelineState,
  part: Part,
  whole: WholeRead,
): Promise<StreamRead> {
  const { snapshot, intent, position } = use
  const { connection } = snapshot
  const rehearsal = intent.mode === 'rehearsal'
  const table = tableOf(state.layout, part)
  if (position && position.builtIn !== state.builtIn)
    throw streamBroken(
      node.name,
      `${table.text} has been rebuilt since it was last read, so its rows would be taken twice`,
    )
  const replays = position && part === 'all' ? await readReplays(connection, state.pipeline, state.filedAs) : []
  const after = pastReplays(position?.updateId ?? 0, replays)
  if (after === undefined)
    throw streamBroken(node.name, `${table.text} was replayed while it had unread rows, so some would be taken twice`)
  const where = position && sql`${ident(updateIdColumn.name)} > ${after}`
  const isNew = !rehearsal && state.changedIn > after
  const [found] = isNew
    ? await connection.rows<{ rows: number }>(
        sql`select count(*) as rows from ${whole.readable.from}${where ? sql` where ${where}` : nothing}`,
      )
    : []
  // A source that this same update has rebuilt has answered for its own history.
  if (state.builtIn !== intent.updateId) checkNothingLost(use, table.text, found?.rows ?? 0)
  return {
    ...whole,
    readable: { ...whole.readable, where: position && !isNew && !rehearsal ? sql`false` : where },
    position: {
      builtIn: state.builtIn,
      updateId: Math.max(state.ranIn, state.changedIn),
      rows: (position?.rows ?? 0) + (found?.rows ?? 0),
    },
  }
}
