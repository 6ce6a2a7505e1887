import { datasetOf } from '../../graph/dataset-of.js'
import type { Graph, Node } from '../../graph/graph.js'
import { sqlOf } from '../../graph/graph.js'
import { isInlined } from '../../graph/streams.js'
import type { Connection } from '../../postgres/connection.js'
import { isPassing } from '../../postgres/database-error.js'
import type { Intent } from '../../sources/intent.js'

/**
 * The types of files are guessed from their start, so a mistake may come from one that the rest would correct.
 * `attempt` must leave the transaction usable when it fails.
 */
export async function withSecondLook<T>(
  connection: Connection,
  attempt: (survey: Intent['survey']) => Promise<T>,
): Promise<T> {
  try {
    return await attempt('sample')
  } catch (error) {
    if (connection.broken || connection.signal?.aborted || isPassing(error)) throw error
    return attempt('all')
  }
}

/** Also through the views of streams that are part of it. */
export function readsFiles(graph: Graph, node: Node): boolean {
  return sqlOf(node).some(({ references }) =>
    references.some((reference) => {
      const read = datasetOf(graph, reference)?.node
      return reference.target.kind === 'files' || (read && isInlined(graph, read) && readsFiles(graph, read))
    }),
  )
}
