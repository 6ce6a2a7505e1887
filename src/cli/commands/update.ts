import { SluiceError, toSluiceError } from '../../definition/sluice-error.js'
import { scopeOf } from '../../graph/full-refresh.js'
import type { Graph, Node } from '../../graph/graph.js'
import { type Database, withConnection } from '../../postgres/database.js'
import { completeGraph, inReadingOrder } from '../../update/before/complete-graph.js'
import type { Watched } from '../../update/continuous/update-continuously.js'
import type { RunOptions } from '../../update/options.js'
import { runUpdate } from '../../update/run-update.js'
import { exitStatusOf } from '../exit-status.js'
import type { PipelineFlags } from '../flags.js'
import { loadGraphs, namesIn, refuseUnknownDatasets } from '../load-graphs.js'
import { errorJson, errorText } from '../output/error-text.js'
import { junitOf, type Report } from '../output/junit.js'
import { ProgressDisplay } from '../output/progress-display.js'
import { inertLines, print, printJson, tell, warningLine } from '../output/terminal.js'
import { updateSummary } from '../output/update-summary.js'
import { writeOutput } from '../output/write-output.js'
import { interrupted } from '../signals.js'
import { useDatabase } from '../use-database.js'

interface Flags extends PipelineFlags {
  readonly fullRefresh?: readonly string[]
  readonly fullRefreshAll?: boolean
  readonly force?: boolean
  readonly dryRun?: boolean
  readonly commit?: RunOptions['commit']
  readonly jobs?: number
  readonly wait?: boolean
  readonly continuous?: boolean
  readonly interval?: number
  readonly json?: boolean
  readonly junit?: string
  readonly timeout?: number
  readonly lockTimeout?: number
}

/** One pipeline's failure does not keep the others from their updates. */
export async function run(path: string | undefined, flags: Flags): Promise<number> {
  if (flags.force && !flags.fullRefresh && !flags.fullRefreshAll)
    throw new SluiceError('INVALID_ARGUMENT', '--force goes with --full-refresh or --full-refresh-all')
  if ((flags.jobs ?? 1) > 1 && flags.commit !== 'dataset')
    throw new SluiceError(
      'INVALID_ARGUMENT',
      '--jobs needs --commit dataset, since one transaction runs one statement at a time',
    )
  const graphs = await loadGraphs(path, flags)
  refuseUnknownDatasets(graphs, flags.fullRefresh)
  if (flags.continuous) return useDatabase(flags, (database) => keepUpdating(database, graphs, flags))
  const reports: Report[] = []
  await useDatabase(flags, async (database) => {
    for (const graph of await inOrder(database, graphs)) {
      const report = await updateOne(database, graph, flags)
      if (report.error) tell(errorText(report.error))
      reports.push(report)
      if (interrupted.aborted) break
    }
  })
  if (flags.junit) writeOutput(flags.junit, junitOf(reports))
  if (flags.json) printJson(graphs.length === 1 ? reports.map(jsonOf)[0] : reports.map(jsonOf))
  return Math.max(0, ...reports.map(({ error }) => (error ? exitStatusOf(error) : 0)))
}

/** Where the database cannot be asked, each update will say why. */
async function inOrder(database: Database, graphs: readonly Graph[]): Promise<readonly Graph[]> {
  if (graphs.length < 2) return graphs
  return withConnection(database, (connection) => inReadingOrder(connection, graphs)).catch(() => graphs)
}

/** The datasets whose sources a continuous update watches. */
async function watchedNodes(database: Database, graph: Graph, flags: Flags): Promise<readonly Node[]> {
  const complete = flags.select
    ? await withConnection(database, (connection) => completeGraph(connection, graph)).catch(() => graph)
    : graph
  return scopeOf(complete, namesIn(graph, flags.select)).nodes
}

async function keepUpdating(database: Database, graphs: readonly Graph[], flags: Flags): Promise<number> {
  const { updateContinuously } = await import('../../update/continuous/update-continuously.js')
  const pipelines: Watched[] = []
  for (const graph of await inOrder(database, graphs)) {
    let current = flags
    const update = async (): Promise<SluiceError | undefined> => {
      const report = await updateOne(database, graph, current)
      if (flags.json) print(inertLines(JSON.stringify(jsonOf(report))))
      if (!report.error) current = { ...flags, fullRefresh: undefined, fullRefreshAll: false }
      return report.error
    }
    pipelines.push({ graph, nodes: await watchedNodes(database, graph, flags), update })
  }
  const onTrouble = (error: SluiceError): void => tell(warningLine(`${error.reason.split('\n')[0]}; will try again`))
  const error = await updateContinuously(database, pipelines, {
    intervalMs: flags.interval ?? 1000,
    signal: interrupted,
    onTrouble,
  })
  tell(error.code === 'CANCELED' ? 'stopped' : errorText(error))
  return exitStatusOf(error)
}

async function updateOne(database: Database, graph: Graph, flags: Flags): Promise<Report> {
  const display = new ProgressDisplay()
  const options: RunOptions = {
    select: namesIn(graph, flags.select),
    fullRefresh: flags.fullRefreshAll || namesIn(graph, flags.fullRefresh),
    force: flags.force,
    dryRun: flags.dryRun,
    commit: flags.commit,
    jobs: flags.jobs,
    wait: flags.wait,
    timeoutMs: flags.timeout,
    lockTimeoutMs: flags.lockTimeout,
    cause: flags.continuous ? 'continuous' : 'update',
    signal: interrupted,
    onEvent: display.onEvent,
    onProgress: display.onProgress,
  }
  const ending: Omit<Report, 'graph'> = await runUpdate(database, graph, options).catch((error) => ({
    error: toSluiceError(error),
  }))
  display.end()
  if (ending.result && !flags.json && ending.error?.code !== 'OUTCOME_UNKNOWN')
    print(`\n${await updateSummary(ending.result)}\n`)
  return { graph, ...ending }
}

function jsonOf({ graph, result, error }: Report): object {
  return { pipeline: graph.name, state: 'FAILED', ...result, error: error && errorJson(error) }
}
