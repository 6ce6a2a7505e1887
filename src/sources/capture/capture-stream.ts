import { leafStreams } from '../../graph/streams.js'
import { captureName } from '../../plan/capture/capture-objects.js'
import { isDistributed } from '../../postgres/catalog/citus.js'
import type { OutsideTable } from '../../postgres/catalog/outside-tables.js'
import { catalogIdentity } from '../../postgres/catalog/relations.js'
import type { Connection } from '../../postgres/connection.js'
import { literal, qualified, sql } from '../../sql/fragment.js'
import type { StoredPosition } from '../../state/positions.js'
import type { Mention } from '../source.js'
import type { Stream } from '../stream.js'
import { needsCursor } from '../stream-errors.js'
import { outsideRead, outsideReadable, outsideTable, tableSource } from '../table-source.js'
import { captureFault } from './capture-health.js'
import type { CapturedSource } from './captured-source.js'
import { captureOf, suffixOf } from './captured-source.js'
import { readCapture } from './read-capture.js'
import { readInserts } from './read-inserts.js'

/** The inserts into a user's table, which a trigger copies to a buffer. */
export async function captureStream(mention: Mention): Promise<Stream | undefined> {
  const { connection, graph, node } = mention
  const table = outsideTable(mention)
  if (!table) return undefined
  const name = qualified(table).text
  if ((table.kind !== 'r' && table.kind !== 'p') || (await isDistributed(connection, table.oid)))
    throw needsCursor(mention, `${name} is not an ordinary table, so its inserts cannot be captured`)
  const key = `table ${name}`
  // A copy may put no trigger there, so its dataset starts over at each update.
  if (graph.settings.env !== undefined)
    return {
      key,
      captured: table,
      read: async () => outsideRead(mention, table),
      look: async () => ({ seen: await tableSource(mention).look(false) }),
    }
  const captureAmong = (stored: readonly StoredPosition[]): CapturedSource =>
    captureOf(graph, node, { source: key, table }, stored)
  const lasting = node.flows.some(({ once, query }) => !once && leafStreams(graph, query).includes(mention.reference))
  return {
    key,
    captured: table,
    read: async (use) =>
      use.flow.once
        ? { readable: outsideReadable(mention, table) }
        : {
            ...(await readInserts(mention, use, captureAmong(use.stored))),
            newCapture: use.stored.some(({ source }) => source === key) ? undefined : table,
          },
    look: async (stored) => (lasting ? lookAt(connection, captureAmong(stored)) : { seen: undefined }),
    inherits: async (before) =>
      (await isRenamed(mention, before, table)) ? { ...before.position, capture: suffixOf(before) } : undefined,
  }
}

async function lookAt(connection: Connection, source: CapturedSource): ReturnType<Stream['look']> {
  const state = await readCapture(connection, source)
  const anyRow = sql`select from ${qualified(source.capture)} limit 1`
  return {
    seen: [captureFault(state, undefined), state.tables.filter(({ trigger }) => trigger === null)],
    waiting: state.buffer !== null && (await connection.query(anyRow)).rowCount > 0,
  }
}

/** Within one catalog the OID tells. After a restore, the trigger that has gone along with the table does. */
async function isRenamed(
  { connection, graph, node }: Mention,
  before: StoredPosition,
  table: OutsideTable,
): Promise<boolean> {
  const record = before.position.table
  if (!record || !before.source.startsWith('table ')) return false
  if (record.catalog === (await catalogIdentity(connection))) return record.oid === table.oid
  const { name } = captureName(graph.privateSchema, node.filedAs, suffixOf(before))
  const roots = await connection.rows<{ oid: number }>(sql`
    select tgrelid as oid from pg_trigger where tgname = ${literal(name)} and not exists (select from pg_inherits where inhrelid = tgrelid)`)
  return roots.some(({ oid }) => oid === table.oid && (roots.length === 1 || oid === record.oid))
}
