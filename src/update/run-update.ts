import { type SluiceError, toSluiceError } from '../definition/sluice-error.js'
import { eventOf, type PipelineEvent } from '../events/event.js'
import { refuseOthers } from '../events/pipeline-owner.js'
import { UpdateLog } from '../events/update-log.js'
import { scopeOf } from '../graph/full-refresh.js'
import { type Graph, sqlOf } from '../graph/graph.js'
import type { Database } from '../postgres/database.js'
import { migrate } from '../postgres/migrate.js'
import { refuseMistakenNames } from '../state/environments.js'
import { inputsOf } from '../state/fingerprint.js'
import { alertUnrecorded, isSilent } from './after/alert-directly.js'
import { closeRecord, stateAfter } from './after/close-record.js'
import { sendAlerts } from './after/send-alerts.js'
import { completeGraph } from './before/complete-graph.js'
import { withInterruption } from './before/interruption.js'
import { withPipelineLock } from './before/pipeline-lock.js'
import { adoptedIn, type OpenUpdate, warn } from './open-update.js'
import type { RunOptions } from './options.js'
import { refreshPipeline } from './refresh-pipeline.js'
import type { UpdateResult } from './result.js'
import { Tally } from './tally.js'

export interface Ending {
  readonly result: UpdateResult
  readonly error?: SluiceError
}

/** One update, from the lock to the last event. Throws only where the update could not even be recorded. */
export async function runUpdate(
  database: Database,
  graph: Graph,
  given: RunOptions,
  task = refreshPipeline,
): Promise<Ending> {
  const asDefined = scopeOf(graph, given.select, given.fullRefresh)
  adoptedIn(graph, given.adopt)
  return withInterruption(given, async (signal) => {
    const options = { ...given, signal }
    const log = new UpdateLog(database, await database.connect(signal), graph.name, options.onEvent)
    try {
      await log.use(migrate)
      const onWait = (): void => options.onProgress?.({ kind: 'waiting' })
      const { result, error } = await withPipelineLock(database, graph.name, { ...options, onWait }, async (lock) => {
        const runOf = (each: Graph, scope = scopeOf(each, given.select, given.fullRefresh)): OpenUpdate => ({
          ...scope,
          graph: each,
          options: { ...options, signal: lock.signal },
          lock,
          log,
          tally: new Tally(each, scope.nodes),
        })
        // A mistake in a rule table, or a cycle through a view, is recorded like any other failure.
        return log
          .use((connection) => completeGraph(connection, graph, { ...given, hasState: true }))
          .then(
            (complete) => record(runOf(complete), task),
            (error) => record(runOf(graph, asDefined), () => Promise.reject(error)),
          )
      })
      const silent = isSilent(graph, options) || signal.reason?.code === 'CANCELED'
      const warnings = silent ? [] : await sendAlerts(log, graph, options, error)
      return { result: { ...result, warnings: [...result.warnings, ...warnings] }, error }
    } finally {
      await log.end()
    }
  }).catch(async (error) => Promise.reject(await alertUnrecorded([graph], given, error)))
}

async function record(update: OpenUpdate, task: (update: OpenUpdate) => Promise<void>): Promise<Ending> {
  const { graph, rebuilt, options, lock, log, tally } = update
  const { dryRun = false, select, cause = 'update' } = options
  const started = performance.now()
  const owner = await log.use((connection) => refuseOthers(connection, graph.name))
  await log.use((connection) => refuseMistakenNames(connection, graph))
  // Starting ends any update whose record is open, which only the lock's holder may do.
  await log.use(lock.confirm)
  await log.start({
    pipeline: graph.name,
    schema: graph.schema,
    environment: graph.settings.env,
    dryRun,
    cause,
    details: { selection: select, full_refresh: [...rebuilt] },
  })
  await log.write(definitionEvents(update))
  for (const warning of graph.warnings) warn(update, undefined, warning)
  if (owner)
    warn(
      update,
      undefined,
      `the pipeline belongs to the role "${owner}", which will not own any table that this update creates`,
    )
  const failure = await task(update).then(() => undefined, toSluiceError)
  const error = failure || dryRun ? await closeRecord(update, failure) : undefined
  const state = stateAfter(error)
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

function definitionEvents({ graph, nodes, log }: OpenUpdate): PipelineEvent[] {
  const selected = new Set(nodes)
  return graph.nodes.flatMap((node) =>
    node.flows.flatMap(({ name, query }) => {
      const parts = { dataset: node.name, flow: name }
      const details = {
        input_datasets: inputsOf(graph, [query, ...sqlOf({ ...node, flows: [] })]),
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
