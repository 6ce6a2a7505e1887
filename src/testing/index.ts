import { isDataset } from '../definition/check-dataset.js'
import type { Dataset } from '../definition/dataset.js'
import type { Params, Pipeline } from '../definition/pipeline.js'
import { SluiceError } from '../definition/sluice-error.js'
import { buildGraph } from '../graph/build-graph.js'
import { type Graph, sqlOf } from '../graph/graph.js'
import { keepsHistory } from '../graph/streams.js'
import { tableOf } from '../plan/layout.js'
import type { Connection } from '../postgres/connection.js'
import { withConnection } from '../postgres/database.js'
import { valueSettings } from '../postgres/session-settings.js'
import { tableNamed } from '../rules/library-check.js'
import { ident, join, literal, type Sql, sql } from '../sql/fragment.js'
import { readStates } from '../state/dataset-state.js'
import type { DatasetResult } from '../update/result.js'
import { runUpdate } from '../update/run-update.js'
import { refuseUnknownParams } from '../update/update.js'
import { createGivenTable, type GivenRows, type Row } from './given-rows.js'
import { withThrowawayDatabase } from './throwaway-database.js'

export interface TestOptions {
  /** Rows by the name of a table that the pipeline reads, or of a dataset, where they stand in for its query. */
  readonly given?: Readonly<Record<string, GivenRows>>
  readonly params?: Params
  /** As for `update()`. */
  readonly select?: readonly string[]
  /** A server to make the throwaway database on, such as Testcontainers'. Default: an embedded one. */
  readonly databaseUrl?: string
}

export interface TestedDataset extends DatasetResult {
  /** The published rows, as JSON values. None where a rule stopped the update. */
  readonly valid: readonly Row[]
  /** The rows that break a drop, quarantine or fail rule, each with all the rules that it breaks. */
  readonly invalid: readonly { readonly row: Row; readonly reasons: readonly string[] }[]
}

export interface TestResult {
  /** Why a rule stopped the update, if one did. Any other error is thrown. */
  readonly failure: string | undefined
  readonly datasets: Readonly<Record<string, TestedDataset>>
}

const givenTable = (position: number): Sql => sql`_sluice_given.rows_${position}`

/** Runs a pipeline, or one dataset, on given rows in a database that is dropped afterwards. */
export async function testPipeline(
  subject: Pipeline | Dataset,
  { given = {}, params, select, databaseUrl }: TestOptions = {},
): Promise<TestResult> {
  const definition: Pipeline = isDataset(subject)
    ? { name: 'test', datasets: [subject], origin: subject.origin }
    : subject
  const names = Object.keys(given)
  const original = await buildGraph(definition, { params })
  refuseUnknownParams([original], params)
  refuseUnread(original, names)
  const datasets = definition.datasets.map((dataset) => {
    const node = original.nodes.find(
      ({ bareName, options }) => bareName === dataset.name && options.schema === dataset.options.schema,
    )
    const from = node && names.includes(node.name) ? givenTable(names.indexOf(node.name)).text : undefined
    const streams = node?.flows.some(
      ({ query, once }) =>
        query.references.some(({ stream }) => stream) ||
        ((once || node.kind !== dataset.kind) && keepsHistory(dataset)),
    )
    const replaced = from && { query: `select * from ${streams ? `stream(${from})` : from}`, flows: undefined }
    return { ...dataset, options: { ...dataset.options, ...replaced, samples: 1_000_000_000, grants: undefined } }
  })
  const graph = await buildGraph({ ...definition, datasets }, { params })
  return withThrowawayDatabase(databaseUrl, (database) =>
    withConnection(database, async (connection) => {
      const tables = Object.entries(given).flatMap(([name, rows], at) => {
        const table = graph.upstream.has(name) ? givenTable(at) : tableNamed(name)
        const schema = graph.upstream.has(name) ? '_sluice_given' : name.includes('.') ? name.split('.')[0] : undefined
        return [
          ...(schema ? [sql`create schema if not exists ${ident(schema)}`] : []),
          ...createGivenTable(table, name, rows),
        ]
      })
      await connection.transaction([sql`begin`, ...valueSettings(graph.timeZone), ...tables], async () => {})
      const { result, error } = await runUpdate(database, graph, { select })
      if (error && error.code !== 'EXPECTATION_FAILED') throw error
      await connection.begin([sql`begin`, join(valueSettings(graph.timeZone), ';\n')])
      const tested: [string, TestedDataset][] = []
      for (const dataset of result.datasets)
        tested.push([dataset.name, { ...dataset, ...(await rowsOf(connection, graph.name, dataset)) }])
      return { failure: error?.message, datasets: Object.fromEntries(tested) }
    }),
  )
}

/** A misspelt name would leave the real source in use. */
function refuseUnread(graph: Graph, names: readonly string[]): void {
  const text = JSON.stringify([
    graph.nodes.map(({ options }) => options),
    graph.nodes.flatMap(sqlOf).map(({ source }) => source.text.toLowerCase()),
  ])
  const unread = names.find(
    (name) => !graph.upstream.has(name) && !text.includes(JSON.stringify(name.split('.').at(-1)).slice(1, -1)),
  )
  if (unread)
    throw new SluiceError(
      'INVALID_ARGUMENT',
      `rows are given for "${unread}", which the pipeline neither defines nor reads`,
    )
}

async function rowsOf(
  connection: Connection,
  pipeline: string,
  { name, expectations }: DatasetResult,
): Promise<Pick<TestedDataset, 'valid' | 'invalid'>> {
  const layout = (await readStates(connection, pipeline)).get(name)?.layout
  const valid =
    layout && !layout.inlined
      ? await connection.rows<{ row: Row }>(
          sql`select to_json(published.*) as row from (select ${layout.columns.map((column) => ident(column.name))} from ${tableOf(layout)}) as published`,
        )
      : []
  // Every failing row is a sample here, once for each rule that it breaks.
  const failing = await connection.rows<{ row: Row; reasons: string[]; copies: number }>(sql`
    select record as row, json_agg(expectation order by expectation collate "C") as reasons, max(copies) as copies
    from (select record, expectation, count(*) as copies from sluice.failed_records where dataset = ${literal(name)} group by 1, 2) as counted group by 1 order by 1`)
  const rejects = (reason: string): boolean =>
    expectations.some((rule) => rule.name === reason && rule.action !== 'warn')
  return {
    valid: valid.map(({ row }) => row),
    invalid: failing
      .filter(({ reasons }) => reasons.some(rejects))
      .flatMap(({ row, reasons, copies }) => Array(copies).fill({ row, reasons })),
  }
}
