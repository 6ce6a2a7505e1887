import { placeOf } from '../../definition/check-dataset.js'
import type { Node } from '../../graph/graph.js'
import { keepsHistory, leafStreams } from '../../graph/streams.js'
import { captureName, createCapture, createTrigger } from '../../plan/capture.js'
import type { OutsideTable } from '../../postgres/outside-tables.js'
import { privateSchemaStatements } from '../../postgres/private-schema.js'
import { beginReadCommitted } from '../../postgres/session-settings.js'
import { join, literal, qualified, type RelationName, sql } from '../../sql/fragment.js'
import { runExclusively } from '../exclusive-lock.js'
import { inDataset } from '../explain-failure.js'
import type { Work } from '../work.js'
import { type CapturedTable, capturedTables, isSound } from './capture-health.js'
import { ofDataset, readPositions } from './positions.js'
import { streamKind } from './stream-kind.js'

type Installer = Pick<Work, 'connection' | 'graph' | 'outside' | 'rebuilt' | 'warn' | 'lockTimeoutMs'>

/** The user's tables whose inserts a dataset needs captured. */
export async function capturedSources(
  work: Pick<Work, 'connection' | 'graph' | 'outside'>,
  node: Node,
): Promise<Map<string, OutsideTable>> {
  const sources = new Map<string, OutsideTable>()
  for (const { query } of keepsHistory(node) ? node.flows.filter(({ once }) => !once) : []) {
    for (const reference of leafStreams(work.graph, query)) {
      const stream = await streamKind(work, query.source, reference)
      if (stream.kind === 'capture') sources.set(stream.source, stream.table)
    }
  }
  return sources
}

/** Commits the triggers before the update takes its snapshot: then each row is in the snapshot or in the buffer. */
export async function installCaptures(work: Installer, nodes: readonly Node[]): Promise<RelationName[]> {
  const captures: RelationName[] = []
  for (const node of nodes) {
    for (const [source, table] of await capturedSources(work, node)) {
      const capture = captureName(work.graph.privateSchema, node.name, table)
      captures.push(capture)
      await install(work, node, source, table, capture).catch((error) =>
        Promise.reject(inDataset(error, placeOf(node), 1)),
      )
    }
  }
  return captures
}

async function install(
  work: Installer,
  node: Node,
  source: string,
  table: OutsideTable,
  capture: RelationName,
): Promise<void> {
  const { connection, graph, lockTimeoutMs } = work
  const position = (await readPositions(connection, graph.name, node.name)).find(
    (stored) => stored.source === source,
  )?.position
  const continues = position !== undefined && !work.rebuilt.has(node.name)
  const tables = await capturedTables(connection, table, capture)
  const lacking = tables.filter((each) =>
    continues ? each.trigger === null && !each.isRoot : !isSound(each, undefined),
  )
  if (lacking.length === 0 || (continues && tables[0]?.trigger === null)) return
  const names = lacking.map((each) => qualified(each).text).join(', ')
  work.warn(
    node,
    `installing the trigger ${capture.name} on ${names}, to capture inserts; this waits for open transactions that write there`,
  )
  await connection.transaction([beginReadCommitted], async () => {
    const schema = await privateSchemaStatements(connection, capture.schema)
    const setUp = continues ? [] : [...schema, ...createCapture(capture)]
    const triggers = lacking.flatMap((each) => createTrigger(capture, each, each.owned))
    // The triggers' locks are had in the same try as the buffer's, so that a writer never waits for one while holding the other.
    await runExclusively(connection, join([...setUp, ...triggers], ';\n'), {
      totalMs: lockTimeoutMs,
      usualMs: lockTimeoutMs,
    })
    // If the full refresh fails after this, the mended trigger must not make the old position look sound.
    if (position && (!continues || (await anyHasRows(work, lacking)))) {
      const why = continues
        ? `the partition ${names} was attached or filled before it had a trigger`
        : 'its trigger was missing or disabled'
      await connection.query(sql`update sluice._positions set position = position || jsonb_build_object('broken', ${literal(why)})
        where ${ofDataset(graph.name, node.name)} and source = ${literal(source)}`)
    }
  })
}

/** A new partition that is still empty has hidden nothing. */
async function anyHasRows({ connection }: Installer, tables: readonly CapturedTable[]): Promise<boolean> {
  const [found] = await connection.rows<{ rows: boolean }>(
    sql`select ${join(
      tables.map((table) => sql`exists (select from ${qualified(table)})`),
      ' or ',
    )} as rows`,
  )
  return found?.rows === true
}
