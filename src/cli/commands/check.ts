import { randomUUID } from 'node:crypto'
import { plural } from '../../definition/plural.js'
import { SluiceError, toSluiceError } from '../../definition/sluice-error.js'
import type { Graph } from '../../graph/graph.js'
import { selectNodes } from '../../graph/selection.js'
import type { UpdateResult } from '../../update/result.js'
import type { Checked } from '../../update/run-checks.js'
import { runChecks } from '../../update/run-checks.js'
import { exitStatusOf } from '../exit-status.js'
import type { PipelineFlags } from '../flags.js'
import { loadGraphs, namesIn } from '../load-graphs.js'
import { errorText } from '../output/error-text.js'
import { junitOf } from '../output/junit.js'
import type { Report } from '../output/report.js'
import { reportJson } from '../output/report.js'
import { ruleTable } from '../output/rule-table.js'
import { inert, inertLines, outColors, print, tell, warningLine } from '../output/terminal.js'
import { seconds } from '../output/update-summary.js'
import { writeOutput } from '../output/write-output.js'
import { useConnection } from '../use-database.js'

interface Flags extends PipelineFlags {
  readonly json?: boolean
  readonly junit?: string
}

type CheckReport = Report & Partial<Pick<Checked, 'samples'>>

const shownRows = 10

export async function run(path: string | undefined, flags: Flags): Promise<number> {
  const hasChecks = (graph: Graph): boolean =>
    selectNodes(graph, namesIn(graph, flags.select)).some(({ kind }) => kind === 'check')
  const graphs = (await loadGraphs(path, flags)).filter(hasChecks)
  if (graphs.length === 0)
    throw new SluiceError('INVALID_ARGUMENT', 'there is no check to run', {
      hint: 'Declare one with check(), or CREATE CHECK. The rules of other datasets are checked by `sluice update`.',
    })
  const reports: CheckReport[] = []
  await useConnection(flags, async (connection) => {
    for (const graph of graphs) {
      const checked = await runChecks(connection, graph, namesIn(graph, flags.select)).catch((error) => ({
        error: toSluiceError(error),
      }))
      const report: CheckReport = { graph, ...checked }
      for (const warning of report.result?.warnings ?? []) tell(warningLine(warning))
      if (report.result && !flags.json) print(`\n${await checkText(report, report.result)}\n`)
      if (report.error) tell(errorText(report.error))
      reports.push(report)
      if (report.error?.code === 'CANCELED') break
    }
  })
  if (flags.junit)
    writeOutput(
      flags.junit,
      junitOf(reports, ({ kind }) => kind === 'check'),
    )
  if (flags.json) print(inertLines(checkJson(reports)))
  return Math.max(0, ...reports.map(({ error }) => (error ? exitStatusOf(error) : 0)))
}

async function checkText(
  { samples }: CheckReport,
  { pipeline, datasets, state, durationMs }: UpdateResult,
): Promise<string> {
  const rules = datasets.flatMap(({ name, expectations }) => expectations.map((rule) => ({ ...rule, dataset: name })))
  const failing = rules.flatMap(({ dataset, name, failedRecords }) => {
    const rows = (samples?.get(dataset) ?? []).filter(({ expectation }) => expectation === name).slice(0, shownRows)
    const heading = `${dataset}, rule "${name}": ${rows.length < failedRecords ? `${rows.length} of ` : ''}${plural(failedRecords, 'failing row')}`
    return rows.length > 0 ? [heading, ...rows.map(({ record }) => `  ${record}`)].map(inert).join('\n') : []
  })
  const last = `${inert(pipeline)}: the checks ${state === 'COMPLETED' ? 'passed' : 'failed'} in ${seconds(durationMs)}`
  return [
    ...(rules.length > 0 ? [await ruleTable(rules)] : []),
    ...failing,
    outColors[state === 'COMPLETED' ? 'green' : 'red'](last),
  ].join('\n\n')
}

/** The rows are set in as the server wrote them, so that a number keeps all its digits. */
function checkJson(reports: readonly CheckReport[]): string {
  const [mark, records] = [randomUUID(), [] as string[]]
  const objects = reports.map((report) => ({
    ...reportJson(report),
    failedRecords: [...(report.samples ?? [])].flatMap(([dataset, samples]) =>
      samples.map(({ expectation, record }) => ({
        dataset,
        expectation,
        record: `${mark}${records.push(record) - 1}`,
      })),
    ),
  }))
  const text = JSON.stringify(objects.length === 1 ? objects[0] : objects, null, 2)
  return text.replace(new RegExp(`"${mark}(\\d+)"`, 'g'), (_, at) => records[Number(at)] ?? 'null')
}
