import { tokenize } from '../../sql/tokenize.js'
import type { Datasets } from '../dataset-of.js'
import type { Flow } from '../graph.js'
import { type KeptStream, withReferences } from '../retarget.js'
import { streamShape } from '../stream-shape.js'
import { streamsIn } from '../streams.js'
import type { Keepers } from './keeper.js'

/**
 * An inner join of streams becomes a flow for each. That joins its new rows to all the rows of the streams before it, and to
 * the earlier rows of those after it. So each pair is made once, in the update that brings the later of its rows.
 */
export function joinStreams(graph: Datasets, flow: Flow, keepers: Keepers): Flow[] {
  const streams = streamsIn(graph, flow.query)
  const { source, dialect, lakeflow } = flow.written
  if (!lakeflow || flow.once || !streamShape(flow.query, streams).onlyJoins) return [flow]
  const tokens = tokenize(source, dialect === 'databricks' ? 'spark' : 'postgres')
  if (tokens.some(({ key }, at) => ['semi', 'anti'].includes(key) && tokens[at + 1]?.key === 'join')) return [flow]
  const kept = streams.map((reference) => keepers.keepAll(flow, reference, {}))
  return streams.map((_, number) => ({
    ...flow,
    name: number === 0 ? flow.name : `${flow.name} (${number + 1})`,
    query: withReferences(flow.query, (reference) => {
      const at = streams.indexOf(reference)
      const stream: KeptStream = at === number ? {} : { gives: at < number ? 'all' : 'earlier' }
      const read = kept[at]
      return read ? { ...read, stream } : reference
    }),
  }))
}
