import { placeOf } from '../../definition/check-dataset.js'
import type { Graph, Node } from '../../graph/graph.js'
import { keepsHistory } from '../../graph/streams.js'
import { captureFunction } from '../../plan/capture/capture-function.js'
import { createBuffer, createTrigger, createWatch, flagsOf } from '../../plan/capture/capture-objects.js'
import { closeToOthers } from '../../postgres/access/default-privileges.js'
import { privateSchemaStatements } from '../../postgres/access/private-schema.js'
import { inDataset } from '../../postgres/dataset-error.js'
import { runExclusively } from '../../postgres/exclusive-lock.js'
import { beginReadCommitted } from '../../postgres/session-settings.js'
import { ident, join, qualified, type RelationName, type Sql, sql } from '../../sql/fragment.js'
import { breakPositions, type StoredPosition, savePosition } from '../../state/positions.js'
import type { Intent } from '../intent.js'
import type { Names } from '../snapshot.js'
import type { StreamSurvey } from '../survey-streams.js'
import { streamsOf, surveyStreams } from '../survey-streams.js'
import { captureFault, isOutdated } from './capture-health.js'
import type { CapturedSource } from './captured-source.js'
import { captureOf } from './captured-source.js'
import { type CapturedTable, type CaptureState, readCapture } from './read-capture.js'

type Installing = Pick<Intent, 'rebuilt' | 'lockTimeoutMs'>
type Warn = (node: Node, message: string) => void

/** Commits the triggers before the update takes its snapshot: then each row is in the snapshot or in the buffer. */
export async function installCaptures(
  names: Names,
  nodes: readonly Node[],
  intent: Installing,
  warn: Warn,
): Promise<CapturedSource[]> {
  const captures: CapturedSource[] = []
  for (const node of nodes.filter(keepsHistory)) {
    for (const source of capturedSources(names.graph, node, await surveyStreams(names, node))) {
      captures.push(source)
      await install(names, node, source, intent, warn).catch((error) =>
        Promise.reject(inDataset(error, placeOf(node), 1)),
      )
    }
  }
  return captures
}

function capturedSources(graph: Graph, node: Node, { streams, stored }: StreamSurvey): CapturedSource[] {
  const lasting = node.flows.filter(({ once }) => !once)
  const captured = streamsOf(graph, lasting, streams).flatMap(({ key, captured: table }) =>
    table ? [[key, captureOf(graph, node, { source: key, table }, stored)] as const] : [],
  )
  return [...new Map(captured).values()]
}

/** Makes a capture, mends it for a full refresh, upgrades it, or extends it to new partitions. */
async function install(
  names: Names,
  node: Node,
  source: CapturedSource,
  { rebuilt, lockTimeoutMs }: Installing,
  warn: Warn,
): Promise<void> {
  const { connection, graph } = names
  const { capture } = source
  const survey = await surveyStreams(names, node)
  const stored = survey.stored.filter((each) => each.source === source.source)
  const positions = rebuilt.has(node.name) ? [] : stored.map(({ position }) => position)
  const faultIn = (state: CaptureState): string | undefined => {
    const faults = (positions.length > 0 ? positions : [undefined]).map((position) => captureFault(state, position))
    return faults.includes(undefined) ? undefined : faults[0]
  }
  const found = await readCapture(connection, source)
  // A stream that goes on is left broken, for the update to refuse.
  const goesOn = positions.length > 0 && stored.some(({ flow }) => node.flows.some(({ name }) => name === flow))
  if (faultIn(found) && goesOn) return
  const whole = faultIn(found) !== undefined || isOutdated(found)
  const tables = found.tables.filter(({ trigger }) => whole || trigger === null)
  if (tables.length === 0) return
  const listed = tables.map((each) => qualified(each).text).join(', ')
  warn(
    node,
    `${whole && !faultIn(found) ? 'upgrading' : 'installing'} the trigger ${capture.name} on ${listed}, to capture inserts; this waits for open transactions that write there`,
  )
  const exclusively = (statements: readonly Sql[]): Promise<void> =>
    runExclusively(connection, join(statements, ';\n'), { totalMs: lockTimeoutMs, usualMs: lockTimeoutMs })
  const keys = [...new Set(found.tables.flatMap(({ partitionKeys }) => partitionKeys))]
  await connection.transaction([beginReadCommitted], async () => {
    const setUp = whole
      ? [...(await privateSchemaStatements(connection, capture.schema)), captureFunction(capture)]
      : []
    // This locks the writers out, so that nothing changes between the look below and the commit.
    await exclusively([
      ...setUp,
      ...tables.flatMap((table) => createWatch(capture, table, table.file === 0 ? keys : [])),
    ])
    const state = await readCapture(connection, source)
    await exclusively([
      ...(whole ? [...createBuffer(capture), ...handOver(capture, state)] : []),
      ...tables.flatMap((table) => createTrigger(capture, table, table.owned)),
    ])
    if (whole) await closeToOthers(connection, [capture, ...flagsOf(capture)], [capture])
    // Whatever becomes of this update, a mended trigger must not make an old position look sound.
    const fault = faultIn(found) ?? faultIn(state)
    const joined = state.tables.filter(({ trigger }) => trigger === null)
    const records = fault
      ? [breakPositions(graph.name, node.filedAs, source.source, fault)]
      : stored.map((each) => savePosition(graph.name, node.filedAs, withUnproven(each, joined)))
    if (stored.length > 0) await connection.query(join([...survey.renames, ...records], ';\n'))
  })
}

/** The function keeps its owner when it is replaced, and must be able to write to what another role makes for it. */
function handOver(capture: RelationName, { ownerName }: CaptureState): Sql[] {
  return [capture, ...flagsOf(capture)].map(
    (relation) => sql`alter table ${qualified(relation)} owner to ${ident(ownerName ?? '')}`,
  )
}

function withUnproven(stored: StoredPosition, tables: readonly CapturedTable[]): StoredPosition {
  const { position } = stored
  const unproven = new Map([
    ...tables.map((table) => [qualified(table).text, 0] as const),
    ...(position.unproven ?? []),
  ])
  return { ...stored, position: { ...position, unproven: [...unproven] } }
}
