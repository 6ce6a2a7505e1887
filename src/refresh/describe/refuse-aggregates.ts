import type { Graph } from '../../graph/graph.js'
import { streamShape, useMaterializedView } from '../../graph/stream-shape.js'
import { streamsIn } from '../../graph/streams.js'
import type { Connection } from '../../postgres/connection.js'
import { sql, textArray } from '../../sql/fragment.js'
import type { ParsedSql } from '../../sql/parsed-sql.js'
import { errorAt } from '../../sql/source-text.js'

/** `select sum(x) from stream(t)` has no GROUP BY to give it away. */
export async function refuseAggregates(connection: Connection, graph: Graph, query: ParsedSql): Promise<void> {
  const streams = streamsIn(graph, query)
  const functions = streams.length > 0 ? streamShape(query, streams).functions : []
  if (functions.length === 0) return
  const [aggregate] = await connection.rows<{ name: string }>(sql`
    select proname as name from pg_proc where proname = any (${textArray(functions)}::name[]) group by 1 having bool_and(prokind = 'a')`)
  if (aggregate)
    throw errorAt(
      query.source,
      streams[0]?.start ?? 0,
      'INVALID_STREAM',
      `a stream cannot be read with the aggregate ${aggregate.name}()`,
      useMaterializedView,
    )
}
