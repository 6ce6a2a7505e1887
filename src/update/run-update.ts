import { messageOf, type SluiceError, toSluiceError } from '../definition/sluice-error.js'
import { eventOf, type PipelineEvent } from '../events/event.js'
import { UpdateLog } from '../events/update-log.js'
import type { Graph, Node } from '../graph/graph.js'
import { selectNodes } from '../graph/selection.js'
import { type Database, withConnection } from '../postgres/database.js'
import { migrate } from '../postgres/migrate.js'
import { fingerprintOf, inputsOf, readStates } from './dataset-state.js'
import { withInterruption } from './interruption.js'
import { defaultLockTimeoutMs, type RunOptions } from './options.js'
import { withPipelineLock } from './pipeline-lock.js'
import { rehearse } from './rehearse.js'
import type { UpdateResult } from './result.js'
import { withRetries } from './retry.js'
import { type Run, runTransaction } from './run-transaction.js'
import { loggedError, Tally } from './tally.js'

export interface Ending {
  readonly result: UpdateResult
  readonly error?: SluiceError
}

/** One update, from the lock to the last event. Throws only where the update could not even be recorded. */
export async function runUpdate(database: Database, graph: Graph, given: RunOptions): Promise<Ending> {
  const nodes = selectNodes(graph, given.select)
  return withInterruption(given, async (signal) => {
    const options = { ...given, signal }
    const log = new UpdateLog(database, await database.connect(), graph.name, options.onEvent)
    try {
      await log.use(migrate)
      const onWait = (): void => options.onProgress?.({ kind: 'waiting' })
      return await withPipelineLock(database, graph.name, { ...options, onWait }, () =>
        record({ graph, options, log, tally: new Tally(graph, nodes) }, nodes),
      )
    } finally {
      await log.end()
    }
  })
}

async function record(run: Run, nodes: readonly Node[]): Promise<Ending> {
  const { graph, options, log, tally } = run
  const { dryRun = false, select } = options
  const started = performance.now()
  await log.start({
    pipeline: graph.name,
    schema: graph.schema,
    dryRun,
    cause: 'update',
    details: { selection: select },
  })
  await log.write(definitionEvents(run, nodes))
  let error = await execute(run, nodes).then(() => undefined, toSluiceError)
  let state: UpdateResult['state'] = !error ? 'COMPLETED' : error.code === 'CANCELED' ? 'CANCELED' : 'FAILED'
  if (error || dryRun) {
    const { events, statements } = tally.uncommitted(log)
    const standing = await log.close(state, events, statements, error && loggedError(error)).catch(() => undefined)
    if (error && standing === 'COMPLETED') {
      for (const node of nodes) tally.committed(node)
      ;[state, error] = [standing, undefined]
    }
  }
  const durationMs = Math.round(performance.now() - started)
  return {
    result: {
      updateId: log.updateId,
      pipeline: graph.name,
      state,
      dryRun,
      durationMs,
      datasets: tally.results(),
      warnings: [...tally.warnings],
    },
    error,
  }
}

async function execute(run: Run, nodes: readonly Node[]): Promise<void> {
  const { graph, options, log, tally } = run
  const { lockTimeoutMs = defaultLockTimeoutMs } = options
  await withConnection(log.database, async (connection) => {
    connection.signal = options.signal
    const states = await readStates(connection, graph.name)
    // A mistake in the last dataset should not wait for all the others to run.
    const changed = nodes.some((node) => states.get(node.name)?.fingerprint !== fingerprintOf(graph, node))
    await withRetries(
      async () => {
        if (changed) await rehearse(connection, graph, { nodes, lockTimeoutMs })
        await runTransaction(run, connection, nodes)
      },
      (error) => {
        for (const node of nodes) tally.reset(node)
        void log.write([
          eventOf(
            log,
            'update_progress',
            `trying again after: ${messageOf(error).split('\n')[0]}`,
            { state: 'RUNNING' },
            { level: 'WARN' },
          ),
        ])
      },
    )
  })
}

function definitionEvents({ graph, log }: Run, nodes: readonly Node[]): PipelineEvent[] {
  const selected = new Set(nodes)
  return graph.nodes.flatMap((node) =>
    node.flows.flatMap(({ name, query }) => {
      const parts = { dataset: node.name, flow: name }
      const details = {
        input_datasets: inputsOf(graph, [query, ...node.expectations.map(({ condition }) => condition)]),
        output_dataset: node.name,
        flow_type: node.kind === 'streaming_table' ? 'APPEND' : node.kind === 'cdc_table' ? 'CHANGE' : 'COMPLETE',
        dataset_type: node.kind,
      }
      const excluded = selected.has(node)
        ? []
        : [eventOf(log, 'flow_progress', `${name} excluded`, { status: 'EXCLUDED' }, parts)]
      return [eventOf(log, 'flow_definition', `${name} defined`, details, parts), ...excluded]
    }),
  )
}
