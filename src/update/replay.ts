import { placeOf } from '../definition/check-dataset.js'
import { plural } from '../definition/plural.js'
import { SluiceError } from '../definition/sluice-error.js'
import { eventOf } from '../events/event.js'
import { insertEvents } from '../events/log-statements.js'
import { addRelease } from '../events/totals.js'
import type { Graph, Node } from '../graph/graph.js'
import { nodeNamed } from '../graph/selection.js'
import { tableOf } from '../plan/layout.js'
import { planReplay, quarantinedRows, rowAddress } from '../plan/plan-replay.js'
import { standingColumns } from '../plan/shape/evolve.js'
import type { Connection } from '../postgres/connection.js'
import { type Database, withConnection } from '../postgres/database.js'
import { inDataset } from '../postgres/dataset-error.js'
import type { Reading } from '../refresh/describe/describe-rows.js'
import { RowDescriber } from '../refresh/describe/describe-rows.js'
import { readExisting } from '../refresh/describe/read-existing.js'
import { blameRule } from '../refresh/run/blame-rule.js'
import { stageSources } from '../refresh/run/stage-sources.js'
import { datasetKey } from '../sources/dataset/dataset-stream.js'
import { join, sql } from '../sql/fragment.js'
import type { DatasetState } from '../state/dataset-state.js'
import { readReaders } from '../state/positions.js'
import { pastReplays, readReplays, recordReplay } from '../state/replayed.js'
import { enlist, intentOf, type OpenUpdate, warn } from './open-update.js'
import type { RunOptions } from './options.js'
import { type Ending, runUpdate } from './run-update.js'
import { withRetries } from './transaction/retry.js'
import { closeInTransaction, inTransaction } from './transaction/run-transaction.js'

export interface ReplayCounts {
  readonly checked: number
  readonly released: number
  readonly remaining: number
}

/** Judges a streaming table's quarantined rows by today's rules, and moves those that pass. It is an update of its own. */
export async function replay(
  database: Database,
  graph: Graph,
  dataset: string,
  options: RunOptions,
): Promise<Ending & { counts?: ReplayCounts }> {
  const { kind } = nodeNamed(graph, dataset)
  if (kind !== 'streaming_table') {
    const hint =
      kind === 'cdc_table'
        ? 'Send the mended events through its stream again.'
        : 'Any other dataset judges all its rows afresh at each update.'
    throw new SluiceError('INVALID_ARGUMENT', `"${dataset}" is not a streaming table`, { hint })
  }
  let counts: ReplayCounts | undefined
  const task = (update: OpenUpdate): Promise<void> =>
    withConnection(database, async (connection) => {
      enlist(update, connection)
      const node = nodeNamed(update.graph, dataset)
      counts = await withRetries(
        () => replayOnce(update, connection, node),
        () => {},
      ).catch((error) => Promise.reject(inDataset(error, placeOf(node), node.samples)))
    })
  return { ...(await runUpdate(database, graph, { ...options, select: [dataset], cause: 'replay' }, task)), counts }
}

function replayOnce(update: OpenUpdate, connection: Connection, node: Node): Promise<ReplayCounts> {
  return inTransaction(update, connection, [node], async (snapshot) => {
    const { updateId, pipeline } = update.log
    const state = snapshot.states.get(node.name)
    const existing = await readExisting(connection, state?.layout)
    if (!state || !existing?.relations.quarantined)
      throw new SluiceError('INVALID_ARGUMENT', state ? 'it has no quarantine table' : 'it has not been built here')
    const layout = { ...state.layout, columns: standingColumns(existing) }
    // Citus has no row addresses.
    if (layout.distributeBy) throw new SluiceError('UNSUPPORTED', 'a distributed table cannot be replayed')
    const use = { snapshot, intent: intentOf(update), warn: (message: string) => warn(update, node, message) }
    const reading: Reading = { ...use, reader: node, sources: [], views: [] }
    const { rows, surroundings } = await new RowDescriber(reading).withRules(
      { query: quarantinedRows(layout), columns: [...layout.columns, rowAddress] },
      1,
      existing,
    )
    await stageSources(reading.sources, () => {})
    const plan = planReplay(rows, layout, updateId)
    const { rowCount: checked } = await connection
      .attempt(() => connection.query(plan.evaluate))
      .catch(async (error) => Promise.reject(await blameRule(connection, rows, error, surroundings)))
    const released = (await connection.rows<{ released: number }>(plan.count))[0]?.released ?? 0
    const counts = { checked, released, remaining: checked - released }
    if (released > 0) await checkStreamsOfAll(connection, pipeline, state)
    const moved = released > 0 ? [recordReplay(pipeline, node.filedAs, { from: state.changedIn, to: updateId })] : []
    if (released > 0) moved.push(addRelease(pipeline, state.storedAs, released))
    await connection.query(
      join([plan.apply, ...moved, ...reading.sources.flatMap(({ afterwards }) => afterwards ?? [])], ';\n'),
    )
    // Not under data_quality: these rows were counted when they came.
    const details = {
      status: update.options.dryRun ? 'ROLLED_BACK' : 'COMPLETED',
      replay: { checked_records: checked, released_records: released, remaining_records: counts.remaining },
    }
    const events = [
      eventOf(
        update.log,
        'flow_progress',
        `${node.name} replayed: ${released} of ${plural(checked, 'row')} released`,
        details,
        { dataset: node.name },
      ),
    ]
    update.tally.committed(node)
    if (update.options.dryRun) await update.log.write(events)
    else {
      await connection.query(sql`${insertEvents(events)}`)
      update.log.announce([...events, ...(await closeInTransaction(update, connection))])
    }
    return counts
  })
}

/** A stream of `x_all` passes over the released rows, so it must have had them as quarantined ones. */
async function checkStreamsOfAll(
  connection: Connection,
  pipeline: string,
  { layout, filedAs, builtIn, changedIn }: DatasetState,
): Promise<void> {
  const key = datasetKey(pipeline, filedAs, 'all')
  const readers = await readReaders(connection, key, builtIn, tableOf(layout, 'all'))
  const replays = await readReplays(connection, pipeline, filedAs)
  const behind = readers.find(
    ({ updateId }) => typeof updateId === 'number' && (pastReplays(updateId, replays) ?? changedIn) < changedIn,
  )
  if (!behind) return
  const reason = `"${behind.dataset}" in the pipeline "${behind.pipeline}" streams ${layout.name}_all and has rows yet to read`
  throw new SluiceError('STREAM_BROKEN', reason, { hint: 'Update it first, so that it gets no row twice.' })
}
