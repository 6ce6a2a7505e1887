import { type Graph, type Node, sqlOf } from '../../graph/graph.js'
import { isInlined, needsStream } from '../../graph/streams.js'
import { sameName } from '../../postgres/catalog/relations.js'
import type { Connection } from '../../postgres/connection.js'
import { lookAtLogs } from '../../sources/change-log/look-at-logs.js'
import { findSource } from '../../sources/find-source.js'
import { findOutside } from '../../sources/outside.js'
import { streamsOf, surveyStreams } from '../../sources/survey-streams.js'
import { outsideTable } from '../../sources/table-source.js'
import { digest } from '../../sql/fit-name.js'
import { statesOf } from '../../state/dataset-state.js'

export interface News {
  /** Changes when a file, another pipeline's table, a cursor or an ordinary table has. */
  readonly signature: string
  /** Whether captured or logged rows are waiting. */
  readonly waiting: boolean
}

/** A cheap look at all that some datasets read. It writes nothing. */
export async function lookForNews(connection: Connection, graph: Graph, nodes: readonly Node[]): Promise<News> {
  const names = { connection, graph, outside: await findOutside(connection, graph, nodes) }
  const seen: unknown[] = []
  const states = await statesOf(connection, graph)
  let waiting = false
  for (const node of nodes.filter((each) => !isInlined(graph, each))) {
    // A table that a stream is joined to matters only when the stream has rows.
    if (needsStream(node)) {
      const { streams, stored } = await surveyStreams(names, node)
      for (const stream of streamsOf(graph, node.flows, streams)) {
        const found = await stream.look(stored)
        seen.push(found.seen)
        waiting ||= found.waiting === true
      }
    } else {
      const logged = await lookAtLogs(connection, graph.privateSchema, states.get(node.name)?.tracking)
      waiting ||= logged.waiting
      for (const parsed of sqlOf(node)) {
        for (const reference of parsed.references) {
          const mention = { ...names, node, parsed, reference }
          const table = outsideTable(mention)
          seen.push(
            await findSource(mention).look(table !== undefined && logged.tables.some((each) => sameName(each, table))),
          )
        }
      }
    }
  }
  return { signature: digest(seen), waiting }
}
