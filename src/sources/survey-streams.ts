import type { Flow, Graph, Node } from '../graph/graph.js'
import { leafStreams } from '../graph/streams.js'
import type { Sql } from '../sql/fragment.js'
import type { Reference } from '../sql/references.js'
import type { StoredPosition } from '../state/positions.js'
import { readPositions, renameSource } from '../state/positions.js'
import { findStream } from './find-source.js'
import type { Names } from './snapshot.js'
import type { Stream } from './stream.js'

export interface StreamSurvey {
  readonly streams: ReadonlyMap<Reference, Stream>
  /** With the sources under the names that they have now. */
  readonly stored: readonly StoredPosition[]
  /** Records those names. */
  readonly renames: readonly Sql[]
}

/** What a dataset's streams read, and where they stand. A position follows its table through a rename. */
export async function surveyStreams({ connection, graph, outside }: Names, node: Node): Promise<StreamSurvey> {
  const streams = new Map<Reference, Stream>()
  const queries = graph.nodes.flatMap(({ flows }) => flows.map(({ query }) => query))
  for (const { query } of node.flows) {
    for (const reference of leafStreams(graph, query)) {
      const parsed = queries.find(({ references }) => references.includes(reference)) ?? query
      streams.set(reference, await findStream({ connection, graph, outside, node, parsed, reference }))
    }
  }
  const stored = await readPositions(connection, graph.name, node.filedAs)
  const renames: Sql[] = []
  for (const [at, before] of stored.entries()) {
    const flow = node.flows.find(({ name }) => name === before.flow)
    const candidates = streamsOf(graph, flow ? [flow] : node.flows, streams)
    if (candidates.some(({ key }) => key === before.source)) continue
    for (const stream of candidates) {
      const taken = stored.some((other) => other.flow === before.flow && other.source === stream.key)
      const position = taken ? undefined : await stream.inherits?.(before)
      if (!position) continue
      stored[at] = { ...before, source: stream.key, position }
      renames.push(...renameSource(graph.name, node.filedAs, before, stored[at]))
      break
    }
  }
  return { streams, stored, renames }
}

export function streamsOf(graph: Graph, flows: readonly Flow[], streams: StreamSurvey['streams']): Stream[] {
  return flows.flatMap(({ query }) => leafStreams(graph, query)).flatMap((reference) => streams.get(reference) ?? [])
}
