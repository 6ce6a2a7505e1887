import { SluiceError, toSluiceError } from '../../definition/sluice-error.js'
import type { Graph } from '../../graph/graph.js'
import { type Database, withConnection } from '../../postgres/database.js'
import { alertUnrecorded } from '../../update/after/alert-directly.js'
import { inReadingOrder } from '../../update/before/complete-graph.js'
import type { Watched } from '../../update/continuous/update-continuously.js'
import type { RunOptions } from '../../update/options.js'
import { runUpdate } from '../../update/run-update.js'
import { exitStatusOf } from '../exit-status.js'
import type { ChangeFlags } from '../flags.js'
import { askedOf, loadGraphs, namesIn } from '../load-graphs.js'
import { errorText } from '../output/error-text.js'
import { junitOf } from '../output/junit.js'
import { ProgressDisplay } from '../output/progress-display.js'
import type { Report } from '../output/report.js'
import { reportJson } from '../output/report.js'
import { inertLines, print, printJson, tell, warningLine } from '../output/terminal.js'
import { updateSummary } from '../output/update-summary.js'
import { writeOutput } from '../output/write-output.js'
import { interrupted } from '../signals.js'
import { useDatabase } from '../use-database.js'

interface Flags extends ChangeFlags {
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
  if ((flags.jobs ?? 1) > 1 && flags.commit !== 'dataset')
    throw new SluiceError(
      'INVALID_ARGUMENT',
      '--jobs needs --commit dataset, since one transaction runs one statement at a time',
    )
  const graphs = await loadGraphs(path, flags)
  if (flags.continuous) return useOrAlert(graphs, flags, (database) => keepUpdating(database, graphs, flags))
  const reports: Report[] = []
  await useOrAlert(graphs, flags, async (database) => {
    const order = await inOrder(database, graphs)
    if (flags.dryRun && [...order.values()].some((inputs) => inputs.length > 0))
      return void reports.push(...(await tryTogether(database, [...order.keys()], flags)))
    for (const graph of order.keys()) {
      const report = await updateOne(database, graph, flags)
      if (report.error) tell(errorText(report.error))
      reports.push(report)
      if (report.error?.code === 'CANCELED') break
    }
  })
  if (flags.junit) writeOutput(flags.junit, junitOf(reports))
  if (flags.json) printJson(graphs.length === 1 ? reports.map(reportJson)[0] : reports.map(reportJson))
  return Math.max(0, ...reports.map(({ error }) => (error ? exitStatusOf(error) : 0)))
}

/** Once the database is open, each update sends its own alerts. */
async function useOrAlert<T>(
  graphs: readonly Graph[],
  flags: Flags,
  work: (database: Database) => Promise<T>,
): Promise<T> {
  let isOpen = false
  return useDatabase(flags, (database) => {
    isOpen = true
    return work(database)
  }).catch(async (error) => Promise.reject(isOpen ? error : await alertUnrecorded(graphs, flags, error)))
}

/** Where the database cannot be asked, each update will say why. */
async function inOrder(database: Database, graphs: readonly Graph[]): Promise<Map<Graph, Graph[]>> {
  const asDefined = new Map<Graph, Graph[]>(graphs.map((graph) => [graph, []]))
  if (graphs.length < 2) return asDefined
  return withConnection(database, (connection) => inReadingOrder(connection, graphs), interrupted).catch(
    () => asDefined,
  )
}

async function tryTogether(database: Database, graphs: readonly Graph[], flags: Flags): Promise<Report[]> {
  const { dryRunTogether } = await import('../../update/preview/dry-run-together.js')
  const display = new ProgressDisplay()
  const endings = await dryRunTogether(
    database,
    graphs.map((graph) => ({ graph, options: optionsOf(graph, flags, display) })),
  )
  display.end()
  const reports = graphs.map((graph, at) => ({ graph, ...endings[at] }))
  for (const report of reports) {
    await summarise(report, flags)
    if (report.error) tell(errorText(report.error))
  }
  return reports
}

async function keepUpdating(database: Database, graphs: readonly Graph[], flags: Flags): Promise<number> {
  const { updateContinuously } = await import('../../update/continuous/update-continuously.js')
  const pipelines: Watched[] = []
  const outage = new Map<string, number>()
  for (const graph of (await inOrder(database, graphs)).keys()) {
    let current = flags
    const lastRun = new Map<string, string>()
    const update = async (): Promise<SluiceError | undefined> => {
      const report = await updateOne(database, graph, current, { lastRun, outage })
      if (flags.json) print(inertLines(JSON.stringify(reportJson(report))))
      if (!report.error) current = { ...flags, fullRefresh: undefined, fullRefreshAll: false, adopt: undefined }
      return report.error
    }
    pipelines.push({ graph, select: namesIn(graph, flags.select), update })
  }
  const onTrouble = (error: SluiceError): void => tell(warningLine(`${error.reason.split('\n')[0]}; will try again`))
  const error = await updateContinuously(database, pipelines, {
    intervalMs: flags.interval ?? 1000,
    signal: interrupted,
    outage,
    onTrouble,
  })
  tell(error.code === 'CANCELED' ? 'stopped' : errorText(error))
  return exitStatusOf(error)
}

async function updateOne(
  database: Database,
  graph: Graph,
  flags: Flags,
  kept?: Pick<RunOptions, 'lastRun' | 'outage'>,
): Promise<Report> {
  const display = new ProgressDisplay()
  const ending = await runUpdate(database, graph, { ...optionsOf(graph, flags, display), ...kept }).catch((error) => ({
    error: toSluiceError(error),
  }))
  display.end()
  await summarise({ graph, ...ending }, flags)
  return { graph, ...ending }
}

async function summarise({ result, error }: Report, { json }: Flags): Promise<void> {
  if (result && !json && error?.code !== 'OUTCOME_UNKNOWN') print(`\n${await updateSummary(result)}\n`)
}

function optionsOf(graph: Graph, flags: Flags, { onEvent, onProgress }: ProgressDisplay): RunOptions {
  const { dryRun, commit, jobs, wait, timeout: timeoutMs, lockTimeout: lockTimeoutMs } = flags
  const cause = flags.continuous ? 'continuous' : 'update'
  return {
    ...askedOf(graph, flags),
    dryRun,
    commit,
    jobs,
    wait,
    timeoutMs,
    lockTimeoutMs,
    cause,
    signal: interrupted,
    onEvent,
    onProgress,
  }
}
