import type { Refresh } from '../../definition/dataset.js'
import { type ParsedSql, parseQuery } from '../../sql/parsed-sql.js'
import type { Reference } from '../../sql/references.js'
import type { WrittenSql } from '../../sql/written-sql.js'
import { withImpliedStream } from '../build-flows.js'
import { type Datasets, datasetOf } from '../dataset-of.js'
import type { Flow, Node } from '../graph.js'
import { inUsedSchema, readingKept, withReferences } from '../retarget.js'
import { streamShape } from '../stream-shape.js'
import { isInlined, needsStream, streamsIn } from '../streams.js'
import { distinctParts } from './cut-distinct.js'
import { joinStreams } from './join-streams.js'
import { type Homes, Keepers, keptIn } from './keeper.js'
import { refuseClock } from './refuse-clock.js'

// Lakeflow's SQL may ask of a stream what no single batch can answer. The consumed rows are then kept in a private
// streaming table, so that nothing depends on files that may be gone, and the dataset works from those.

/** The datasets that take one's place: its private tables, and then itself. `refresh` is for totals. */
export function withState(graph: Datasets, node: Node, homes: Homes, refresh: Refresh): Node[] {
  if (!needsStream(node) && !isInlined(graph, node)) return [node]
  const keepers = new Keepers(node, homes)
  if (holdsTotals(graph, node)) {
    const flows = node.flows.map((flow) => overAllRows(graph, flow, keepers))
    return [...keepers.nodes, { ...node, flows, ...(node.kind !== 'view' && { kind: 'materialized_view', refresh }) }]
  }
  const plain = node.flows.map((flow) => (flow.written.lakeflow ? withoutDistinct(graph, flow, keepers) : flow))
  const cut = [...keepers.nodes]
  const flows = node.kind === 'view' ? plain : plain.flatMap((flow) => joinStreams(graph, flow, keepers))
  const [owner, ...distinct] = [{ ...node, flows }, ...cut].map((each) => ({
    ...each,
    flows: each.flows.map((flow) => (flow.written.lakeflow ? withoutCdcStreams(graph, flow, keepers) : flow)),
  }))
  return [...keepers.nodes.slice(distinct.length), ...distinct, owner as Node]
}

/** It aggregates a stream, or streams from a view that does. */
function holdsTotals(graph: Datasets, { kind, flows: [flow, other] }: Node): boolean {
  if (!flow?.written.lakeflow || flow.once || other || kind === 'cdc_table') return false
  const streams = streamsIn(graph, flow.query)
  return streamShape(flow.query, streams).aggregates || streams.some((each) => isViewOfTotals(graph, each))
}

function isViewOfTotals(graph: Datasets, reference: Reference): boolean {
  const node = datasetOf(graph, reference)?.node
  return node?.kind === 'view' && holdsTotals(graph, node)
}

function overAllRows(graph: Datasets, flow: Flow, keepers: Keepers): Flow {
  refuseClock(flow.written)
  const streams = streamsIn(graph, flow.query)
  const query = withReferences(flow.query, (reference) => {
    if (!streams.includes(reference)) return reference
    return isViewOfTotals(graph, reference)
      ? { ...reference, stream: undefined }
      : keepers.keepAll(flow, reference, undefined)
  })
  return { ...flow, query }
}

/** Each DISTINCT of a stream becomes a table that appends only the rows that it lacks, and the flow streams from that. */
function withoutDistinct(graph: Datasets, flow: Flow, keepers: Keepers): Flow {
  const shapeOf = (query: ParsedSql) => streamShape(query, streamsIn(graph, query))
  if (!shapeOf(flow.query).distinct) return flow
  for (const { part, rest } of distinctParts(flow.written)) {
    const query = parse(flow, part, keepers)
    if (!shapeOf(query).distinct) continue
    const keeper = keepers.add({ ...flow, text: part.source.text, written: part, query }, { distinct: true })
    const written = rest(`select * from stream(${standIn(keepers.nodes.indexOf(keeper))})`)
    const left = { ...flow, written, impliedStream: false }
    return withoutDistinct(graph, { ...left, query: parse(left, written, keepers) }, keepers)
  }
  return flow
}

const standIn = (number: number): string => `_sluice_kept_${number}`

function parse({ impliedStream, usedSchema }: Flow, written: WrittenSql, { nodes }: Keepers): ParsedSql {
  const parsed = parseQuery(written)
  return withReferences(
    inUsedSchema((impliedStream && withImpliedStream(parsed)) || parsed, usedSchema),
    (reference) => {
      const { target, stream } = reference
      const keeper = nodes.find((_, number) => target.kind === 'table' && target.name === standIn(number))
      return keeper ? readingKept(reference, keptIn(keeper), stream) : reference
    },
  )
}

/** A CDC table does not say which of its rows are new. That shows beside a copy of those that were taken. */
function withoutCdcStreams(graph: Datasets, flow: Flow, keepers: Keepers): Flow {
  const query = withReferences(flow.query, (reference) => {
    const { node, part } = datasetOf(graph, reference) ?? {}
    const streamed = reference.stream && reference.stream.cursor === undefined
    return streamed && node?.changes && part === 'valid' ? keepers.keepAll(flow, reference, {}) : reference
  })
  return { ...flow, query }
}
