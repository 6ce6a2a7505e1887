import type { Node } from '../../graph/graph.js'
import { workingName } from '../../plan/layout.js'
import { collatedType } from '../../plan/shape/create-table.js'
import type { Sql } from '../../sql/fragment.js'
import { ident, join, qualified, sql } from '../../sql/fragment.js'
import type { Position } from '../../state/position.js'
import { breakPositions } from '../../state/positions.js'
import type { Explainer, Mention } from '../source.js'
import type { StreamRead, StreamUse } from '../stream.js'
import { changesWarning, checkNothingLost, streamBroken } from '../stream-errors.js'
import { outsideReadable } from '../table-source.js'
import { splitRows } from './buffer/batch-sql.js'
import type { Batch } from './buffer/batches.js'
import { readBatches } from './buffer/batches.js'
import { readBatch } from './buffer/read-batch.js'
import type { History } from './buffer/readings.js'
import type { SourceColumn } from './buffer/source-columns.js'
import { readSourceColumns } from './buffer/source-columns.js'
import { captureFault, recordOf } from './capture-health.js'
import type { CapturedSource } from './captured-source.js'
import { type Captured, checkNewPartitions, checkReattached, unprovenPartitions } from './new-partitions.js'
import type { CaptureState } from './read-capture.js'
import { readCapture } from './read-capture.js'
import { currentSnapshot } from './reattached.js'

/**
 * The first read takes the table itself, and later ones the buffer that its trigger fills. Either way the buffer's rows
 * in this snapshot are deleted: those of a transaction that commits later are not in it, and wait for the next update.
 */
export async function readInserts(mention: Mention, use: StreamUse, source: CapturedSource): Promise<StreamRead> {
  const { connection, graph, node, parsed } = mention
  const { intent, position } = use
  const [buffer, table] = [qualified(source.capture), qualified(source.table)]
  const state = await readCapture(connection, source)
  const columns = await readSourceColumns(connection, source.table.oid)
  // Neither a rehearsal nor a dry run installs triggers, so what an update would first put right is let pass.
  const fault = position || intent.mode === 'update' ? captureFault(state, position ?? { always: false }) : undefined
  if (fault) throw streamBroken(node.name, `rows of ${table.text} may have been missed: ${fault}`)
  const warned = use.warned || state.changed
  if (warned && !use.warned) use.warn(changesWarning(table.text))
  const next = { ...positionAt(state, source, columns, position, await currentSnapshot(connection)), warned }
  const whole = outsideReadable(mention, source.table)
  const noRows = sql`(select ${columns.map((column) => sql`null::${collatedType(column)} as ${ident(column.name)}`)} from ${buffer} where false) as captured`
  const empty = { ...whole, from: noRows, isTable: false }
  if (intent.mode === 'rehearsal') return { readable: position ? empty : whole, standIn: whole, position: next }

  const all = state.buffer === null ? [] : await readBatches(connection, buffer, state.stamped)
  const batches = all.filter((batch) => belongs(node, position, state, batch))
  const unread = rowsIn(batches)
  const leftBehind = 'the flow was out of the definition while others read on'
  const common = {
    afterwards: all.length > 0 ? [sql`delete from ${buffer}`] : [],
    records: unread > 0 ? [breakPositions(graph.name, node.filedAs, source.source, leftBehind, use.readers)] : [],
    churn: [{ table: buffer, rows: rowsIn(all) }],
  }
  const unproven = await unprovenPartitions(connection, state)
  if (!position) {
    const [{ rows = 0 } = {}] = await connection.rows<{ rows: number }>(sql`select count(*) as rows from ${table}`)
    checkNothingLost(use, table.text, rows, unread)
    return { ...common, readable: whole, position: { ...next, rows, unproven } }
  }
  const read = { ...common, readable: empty, position: { ...next, rows: (position.rows ?? 0) + unread, unproven } }
  const checkWhole = async (captured: Captured): Promise<void> => {
    await checkNewPartitions(connection, node.name, state, position, captured)
    await checkReattached(connection, node.name, state, position, { columns, captured })
  }
  if (batches.length === 0) {
    await checkWhole({ from: noRows, columns })
    return read
  }

  const view = qualified(workingName(node, `captured_${use.number}`))
  const typeOf = (at: number): Sql => qualified(workingName(node, `shape_${use.number}_${at}`))
  const staged = {
    ...read,
    readable: { ...whole, from: sql`${view} as captured`, isTable: false },
    standIn: empty,
    afterwards: [sql`drop view ${view}`, sql`drop type ${batches.map((_, at) => typeOf(at))}`, ...common.afterwards],
  }
  const needs = (column: string): boolean =>
    parsed.readsWholeRows || parsed.mentions.has(column) || parsed.mentions.has(column.toLowerCase())
  const stage = async (): Promise<StreamRead> => {
    const selects: Sql[] = []
    const explainers: Explainer[] = []
    let known = columns
    for (const [at, batch] of batches.entries()) {
      await connection.query(sql`create type ${typeOf(at)} as (${batch.fields.map((_, field) => sql`f${field} text`)})`)
      const { select, unknown, explain } = await readBatch(
        { connection, dataset: node.name, table, columns, needs },
        batch,
        splitRows(buffer, batch, typeOf(at)),
        historyOf(state, position, batch),
      )
      selects.push(select)
      if (explain) explainers.push(explain)
      known = known.filter((column) => !unknown.includes(column))
    }
    await connection.query(sql`create view ${view} as\n${join(selects, '\nunion all\n')}`)
    await checkWhole({ from: view, columns: known })
    return { ...staged, explain: (error) => explainers.map((explain) => explain(error)).find(Boolean) }
  }
  return { ...staged, stage }
}

function rowsIn(batches: readonly Batch[]): number {
  return batches.reduce((sum, { rows }) => sum + rows, 0)
}

/** A detached partition or a replaced table keeps its trigger for a while. What goes into it then is not the source's. */
function belongs(node: Node, position: Position | undefined, state: CaptureState, { origin }: Batch): boolean {
  if (origin === null || state.tables.some(({ oid }) => oid === origin)) return true
  // A child's rows bear its own name, whether they came before it left or after.
  const [root] = state.tables
  if (root.file !== 0 && recordOf(state, position)?.members?.some(([oid]) => oid === origin))
    throw streamBroken(
      node.name,
      `a table has stopped inheriting from ${qualified(root).text} while its rows were unread`,
    )
  return false
}

function historyOf(state: CaptureState, position: Position, { origin }: Batch): History {
  const [root] = state.tables
  const record = recordOf(state, position)
  const fileOf = (table: number): number | undefined => record?.members?.find(([oid]) => oid === table)?.[2]
  const stored = state.tables.filter(({ file }) => file !== 0)
  const rewritten = stored.some(({ oid, file }) => (fileOf(oid) ?? file) !== file)
  return {
    // In format 1, the OID is all that tells a restore.
    record: record ?? (position.table?.oid === root.oid && !position.table.catalog ? position.table : undefined),
    restored: record === undefined && position.table?.catalog !== undefined,
    onlyInserts: !state.changed && !position.warned && origin !== null,
    partitioned: root.file === 0,
    numbered: record !== undefined && origin === root.oid,
    rewritten: rewritten || (stored.every(({ oid }) => fileOf(oid) !== undefined) ? false : undefined),
  }
}

function positionAt(
  { catalog, tables, buffer, owner, version }: CaptureState,
  { table, capture }: CapturedSource,
  columns: readonly SourceColumn[],
  before: Position | undefined,
  snapshot: string | undefined,
): Position {
  return {
    capture: capture.name.slice(-8),
    always: before?.always ?? tables.every(({ trigger }) => trigger !== 'O'),
    table: {
      oid: table.oid,
      catalog,
      columns: columns.map(({ name, number, digest }) => [name, number, digest]),
      versions: columns.map(({ number, version, settings }) => [number, version, settings]),
      labels: [...new Map(columns.flatMap(({ labels }) => labels.map((label) => [label[0], label]))).values()],
      links: tables.filter(({ isRoot }) => !isRoot).map(({ oid, link }) => [oid, link]),
      snapshot,
      members: tables.flatMap(({ oid, version, file }) => (version === null ? [] : [[oid, version, file] as const])),
      buffer: buffer ?? undefined,
      owner: owner ?? undefined,
      version: version ?? undefined,
    },
  }
}
