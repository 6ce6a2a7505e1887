import { placeOf } from '../../definition/check-dataset.js'
import { listFiles } from '../../files/list-files.js'
import { readOptionsOf } from '../../files/read-options.js'
import { datasetOf } from '../../graph/dataset-of.js'
import { type Graph, type Node, sqlOf } from '../../graph/graph.js'
import { isInlined, keepsHistory, needsStream } from '../../graph/streams.js'
import { writtenName } from '../../postgres/catalog/outside-tables.js'
import type { Connection } from '../../postgres/connection.js'
import { captureFault } from '../../sources/capture/capture-health.js'
import { readCapture } from '../../sources/capture/read-capture.js'
import { highestOf } from '../../sources/cursor-stream.js'
import { streamKind } from '../../sources/find-source.js'
import { capturedSources, surveyStreams } from '../../sources/survey-streams.js'
import { digest } from '../../sql/fit-name.js'
import { qualified, sql, trusted } from '../../sql/fragment.js'
import { findOutside } from '../transaction/early-locks.js'

export interface News {
  /** Changes when a file, another pipeline's table, a cursor or an ordinary table has. */
  readonly signature: string
  /** Whether captured rows are waiting. */
  readonly waiting: boolean
}

/** A cheap look at all that some datasets read. It writes nothing. */
export async function lookForNews(connection: Connection, graph: Graph, nodes: readonly Node[]): Promise<News> {
  const work = { connection, graph, outside: await findOutside(connection, graph, nodes) }
  const seen: unknown[] = []
  const tables = new Set<number>()
  let waiting = false
  for (const node of nodes) {
    // A table that a stream is joined to matters only when the stream has rows.
    const onlyStreams = needsStream(node) || isInlined(graph, node)
    for (const parsed of sqlOf(node)) {
      for (const reference of parsed.references.filter(
        (each) => !datasetOf(graph, each) && (each.stream || !onlyStreams),
      )) {
        const { target } = reference
        const stream = reference.stream && (await streamKind(work, parsed.source, reference))
        if (target.kind === 'files')
          seen.push(await listFiles(target.path, graph.folder, readOptionsOf(target, placeOf(node)), () => {}))
        else if (stream?.kind === 'dataset') seen.push(stream.elsewhere?.changedIn)
        else if (stream?.kind === 'cursor')
          seen.push(await connection.rows(highestOf(stream.column, trusted(writtenName(target)))))
        else if (!stream) tables.add(work.outside.get(writtenName(target))?.oid ?? 0)
      }
    }
    for (const source of keepsHistory(node) ? capturedSources(graph, node, await surveyStreams(work, node)) : []) {
      const state = await readCapture(connection, source)
      seen.push(
        captureFault(state, undefined),
        state.tables.filter(({ trigger }) => trigger === null),
      )
      waiting ||=
        state.buffer !== null &&
        (await connection.query(sql`select from ${qualified(source.capture)} limit 1`)).rowCount > 0
    }
  }
  if (tables.size > 0) seen.push(await writeCounts(connection, [...tables]))
  return { signature: digest(seen), waiting }
}

/** The server's statistics of the tables, through views and partitions. They lag by up to a few seconds. */
function writeCounts(connection: Connection, oids: readonly number[]): Promise<unknown[]> {
  return connection.rows(sql`
    with recursive tree (oid) as (
      select unnest(array[${oids.map((oid) => sql`${oid}`)}]::oid[])
      union
      select below.oid from tree, lateral (
        select inhrelid from pg_inherits where inhparent = tree.oid
        union all
        select refobjid from pg_rewrite as r join pg_depend on classid = 'pg_rewrite'::regclass and objid = r.oid and refclassid = 'pg_class'::regclass
        where ev_class = tree.oid
      ) as below (oid)
    )
    select oid, pg_relation_filenode(oid), pg_stat_get_tuples_inserted(oid) + pg_stat_get_tuples_updated(oid) + pg_stat_get_tuples_deleted(oid) as writes
    from tree order by oid`)
}
