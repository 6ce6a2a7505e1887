import type { Graph, Node } from '../graph/graph.js'
import { leafStreams } from '../graph/streams.js'
import { captureName, captureSuffix } from '../plan/capture/capture-objects.js'
import type { OutsideTable } from '../postgres/catalog/outside-tables.js'
import { catalogIdentity } from '../postgres/catalog/relations.js'
import { literal, type RelationName, type Sql, sql } from '../sql/fragment.js'
import type { Reference } from '../sql/references.js'
import { readPositions, renameSource, type StoredPosition } from '../state/positions.js'
import type { Work } from '../update/work.js'
import { type StreamKind, streamKind } from './find-source.js'

type Surveyor = Pick<Work, 'connection' | 'graph' | 'outside'>

export interface StreamSurvey {
  readonly kinds: ReadonlyMap<Reference, StreamKind>
  /** With the sources under the names that they have now. */
  readonly stored: readonly StoredPosition[]
  /** Records those names. */
  readonly renames: readonly Sql[]
}

/** A user's table whose inserts a dataset needs. */
export interface CapturedSource {
  readonly source: string
  readonly table: OutsideTable
  readonly capture: RelationName
}

/** What a dataset's streams read, and where they stand. A position follows its table through a rename. */
export async function surveyStreams(work: Surveyor, node: Node): Promise<StreamSurvey> {
  const { connection, graph } = work
  const kinds = new Map<Reference, StreamKind>()
  const queries = graph.nodes.flatMap(({ flows }) => flows.map(({ query }) => query))
  for (const { query } of node.flows) {
    for (const reference of leafStreams(graph, query)) {
      const owner = queries.find(({ references }) => references.includes(reference)) ?? query
      kinds.set(reference, await streamKind(work, owner.source, reference))
    }
  }
  const stored = await readPositions(connection, graph.name, node.name)
  const renames: Sql[] = []
  for (const [at, before] of stored.entries()) {
    const flow = node.flows.find(({ name }) => name === before.flow)
    const streams = flow ? leafStreams(graph, flow.query).flatMap((each) => kinds.get(each) ?? []) : [...kinds.values()]
    if (streams.some(({ source }) => source === before.source)) continue
    for (const stream of streams) {
      const taken = stored.some((other) => other.flow === before.flow && other.source === stream.source)
      if (taken || !(await isRenamed(work, node, before, stream))) continue
      const capture = stream.kind === 'capture' ? suffixOf(before) : undefined
      stored[at] = { ...before, source: stream.source, position: { ...before.position, capture } }
      renames.push(...renameSource(graph.name, node.name, before, stored[at]))
      break
    }
  }
  return { kinds, stored, renames }
}

export function capturedSources(graph: Graph, node: Node, { kinds, stored }: StreamSurvey): CapturedSource[] {
  const streams = node.flows
    .flatMap(({ once, query }) => (once ? [] : leafStreams(graph, query)))
    .flatMap((reference) => kinds.get(reference) ?? [])
    .filter((stream) => stream.kind === 'capture')
  return [...new Map(streams.map((stream) => [stream.source, captureOf(graph, node, stream, stored)])).values()]
}

export function captureOf(
  { privateSchema }: Graph,
  node: Node,
  { source, table }: Pick<CapturedSource, 'source' | 'table'>,
  stored: readonly StoredPosition[],
): CapturedSource {
  const captured = stored.filter((each) => each.source.startsWith('table '))
  const own = captured.find((each) => each.source === source)
  let suffix = own ? suffixOf(own) : captureSuffix(table)
  for (let salt = 1; !own && captured.some((other) => suffixOf(other) === suffix); salt++)
    suffix = captureSuffix(table, salt)
  return { source, table, capture: captureName(privateSchema, node.name, suffix) }
}

export function suffixOf({ source, position }: Pick<StoredPosition, 'source' | 'position'>): string {
  const [schema = '', name = ''] = (source.slice('table '.length).match(/"(?:[^"]|"")*"|[^."]+/g) ?? []).map((part) =>
    part.startsWith('"') ? part.slice(1, -1).replaceAll('""', '"') : part,
  )
  return position.capture ?? captureSuffix({ schema, name })
}

/** Within one catalog the OID tells. After a restore, the trigger that has gone along with the table does. */
async function isRenamed(
  { connection, graph }: Surveyor,
  node: Node,
  before: StoredPosition,
  stream: StreamKind,
): Promise<boolean> {
  const record = before.position.table
  if (!record || !('table' in stream) || !stream.table) return false
  if (!before.source.startsWith(stream.kind === 'cursor' ? `cursor ${stream.column} of ` : 'table ')) return false
  if (record.catalog === (await catalogIdentity(connection))) return record.oid === stream.table.oid
  if (stream.kind !== 'capture') return false
  const { name } = captureName(graph.privateSchema, node.name, suffixOf(before))
  const roots = await connection.rows<{ oid: number }>(sql`
    select tgrelid as oid from pg_trigger where tgname = ${literal(name)} and not exists (select from pg_inherits where inhrelid = tgrelid)`)
  return roots.some(({ oid }) => oid === stream.table.oid && (roots.length === 1 || oid === record.oid))
}
