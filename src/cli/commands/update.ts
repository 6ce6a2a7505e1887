import { type SluiceError, toSluiceError } from '../../definition/sluice-error.js'
import type { Graph } from '../../graph/graph.js'
import type { Database } from '../../postgres/database.js'
import type { UpdateResult } from '../../update/result.js'
import { runUpdate } from '../../update/run-update.js'
import { exitStatusOf } from '../exit-status.js'
import type { PipelineFlags } from '../flags.js'
import { loadGraphs, namesIn } from '../load-graphs.js'
import { errorJson, errorText } from '../output/error-text.js'
import { ProgressDisplay } from '../output/progress-display.js'
import { print, printJson, tell } from '../output/terminal.js'
import { updateSummary } from '../output/update-summary.js'
import { interrupted } from '../signals.js'
import { useDatabase } from '../use-database.js'

interface Flags extends PipelineFlags {
  readonly dryRun?: boolean
  readonly wait?: boolean
  readonly json?: boolean
  readonly timeout?: number
  readonly lockTimeout?: number
}

interface Report {
  readonly graph: Graph
  readonly result?: UpdateResult
  readonly error?: SluiceError
}

/** One pipeline's failure does not keep the others from their updates. */
export async function run(path: string | undefined, flags: Flags): Promise<number> {
  const graphs = await loadGraphs(path, flags)
  const reports: Report[] = []
  await useDatabase(flags, async (database) => {
    for (const graph of graphs) {
      reports.push(await updateOne(database, graph, flags))
      if (interrupted.aborted) break
    }
  })
  if (flags.json) {
    const all = reports.map(({ graph, result, error }) => ({
      pipeline: graph.name,
      state: 'FAILED',
      ...result,
      error: error && errorJson(error),
    }))
    printJson(graphs.length === 1 ? all[0] : all)
  }
  return Math.max(0, ...reports.map(({ error }) => (error ? exitStatusOf(error) : 0)))
}

async function updateOne(database: Database, graph: Graph, flags: Flags): Promise<Report> {
  const display = new ProgressDisplay()
  const { dryRun, wait, timeout: timeoutMs, lockTimeout: lockTimeoutMs } = flags
  const options = {
    select: namesIn(graph, flags.select),
    dryRun,
    wait,
    timeoutMs,
    lockTimeoutMs,
    signal: interrupted,
    onEvent: display.onEvent,
    onProgress: display.onProgress,
  }
  const ending: Omit<Report, 'graph'> = await runUpdate(database, graph, options).catch((error) => ({
    error: toSluiceError(error),
  }))
  display.end()
  if (ending.result && !flags.json) print(`\n${await updateSummary(ending.result)}\n`)
  if (ending.error) tell(errorText(ending.error))
  return { graph, ...ending }
}
