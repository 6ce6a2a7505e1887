import { placeOf } from '../definition/check-dataset.js'
import type { Problems } from '../definition/problems.js'
import { SluiceError } from '../definition/sluice-error.js'
import type { ParsedSql } from '../sql/parsed-sql.js'
import type { Reference } from '../sql/references.js'
import { errorAt } from '../sql/source-text.js'
import type { Datasets } from './dataset-of.js'
import { datasetOf } from './dataset-of.js'
import type { Node } from './graph.js'
import { checkStreamShape } from './stream-shape.js'

/** A view that reads a stream is not stored: it becomes part of each flow that reads it. */
export function isInlined(graph: Datasets, node: Node): boolean {
  return node.kind === 'view' && node.flows.some(({ query }) => streamsIn(graph, query).length > 0)
}

/** Whether a dataset keeps its rows from one update to the next. */
export function keepsHistory({ kind }: Pick<Node, 'kind'>): boolean {
  return kind === 'streaming_table' || kind === 'cdc_table'
}

/** Whether each update takes only what is new. */
export function needsStream(node: Node): boolean {
  return keepsHistory(node) && !node.changes?.snapshot
}

export function streamsIn(graph: Datasets, query: ParsedSql): Reference[] {
  return query.references.filter((reference) => {
    const node = datasetOf(graph, reference)?.node
    return reference.stream || (node && isInlined(graph, node))
  })
}

/** The streams that a query reads, with those of inlined views in their place. */
export function leafStreams(graph: Datasets, query: ParsedSql): Reference[] {
  return streamsIn(graph, query).flatMap((reference) => {
    const node = datasetOf(graph, reference)?.node
    return node && isInlined(graph, node) ? node.flows.flatMap((flow) => leafStreams(graph, flow.query)) : reference
  })
}

/** Whether its flows pass. Call once the graph has no cycle. Unless it `knowsInputs`, one of them may be a view of a stream. */
export function checkStreams(graph: Datasets, node: Node, problems: Problems, knowsInputs: boolean): boolean {
  for (const { condition } of [...node.expectations, ...(node.changes?.conditions ?? [])]) {
    const [stream] = streamsIn(graph, condition)
    if (stream)
      problems.add(errorAt(condition.source, stream.start, 'INVALID_STREAM', 'a rule cannot read a view of a stream'))
  }
  const results = node.flows.map(({ name, query, once }) =>
    problems.attempt(() => {
      const streams = streamsIn(graph, query)
      if (streams[0] && node.kind === 'materialized_view') {
        throw errorAt(
          query.source,
          streams[0].start,
          'INVALID_STREAM',
          'a materialized view cannot read a stream',
          'Make it a streamingTable, or read the table without stream().',
        )
      }
      if (streams[0] && node.kind === 'check')
        throw errorAt(
          query.source,
          streams[0].start,
          'INVALID_STREAM',
          'a check keeps no position, so it cannot read a stream',
        )
      if (streams[0] && node.changes?.snapshot)
        throw errorAt(
          query.source,
          streams[0].start,
          'INVALID_STREAM',
          'a snapshot needs all the rows each time, so it cannot read a stream',
        )
      if (streams.length === 0 && needsStream(node) && !once && knowsInputs) {
        const hint = 'Read stream(…), mark the flow `once` if it is a backfill, or use a materializedView.'
        throw new SluiceError(
          'INVALID_STREAM',
          'its query reads no stream, so every update would add the same rows again',
          { place: placeOf(node, name === node.name ? undefined : `flow "${name}"`), hint },
        )
      }
      for (const reference of streams) checkSource(graph, node, query, reference)
      if (streams.length > 0) checkStreamShape(query, streams, node.keeps?.distinct)
      return true
    }),
  )
  return results.every(Boolean)
}

function checkSource(graph: Datasets, reader: Node, query: ParsedSql, reference: Reference): void {
  const { node, part } = datasetOf(graph, reference) ?? {}
  if (!node || (reader.keeps?.distinct === false && node.changes && part === 'valid')) return
  const inlined = isInlined(graph, node)
  if (inlined && reference.stream?.cursor !== undefined)
    throw errorAt(
      query.source,
      reference.start,
      'INVALID_STREAM',
      `"${node.name}" is a stream already, and takes no cursor`,
    )
  if (inlined || node.kind === 'streaming_table' || reference.stream?.cursor !== undefined) return
  const hint = node.changes
    ? 'Read it without stream(), in a materializedView or a snapshot.'
    : `Make it a streamingTable, or name a column that only grows: stream(${node.name}, cursor => 'id').`
  throw errorAt(
    query.source,
    reference.start,
    'INVALID_STREAM',
    `"${node.name}" is not only added to, so it cannot be read as a stream`,
    hint,
  )
}
