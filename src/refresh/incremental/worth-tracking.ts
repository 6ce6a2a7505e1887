import { datasetAt, datasetOf } from '../../graph/dataset-of.js'
import { type Graph, type Node, sqlOf } from '../../graph/graph.js'
import { tableOf } from '../../plan/layout.js'
import { writtenName } from '../../postgres/catalog/outside-tables.js'
import { sameName } from '../../postgres/catalog/relations.js'
import type { TableFacts } from '../../postgres/catalog/table-facts.js'
import type { Snapshot } from '../../sources/snapshot.js'
import { sql, textArray } from '../../sql/fragment.js'
import { type DatasetState, readStatesAt } from '../../state/dataset-state.js'

/** Below this, a whole refresh takes no longer than finding out what has changed. */
const fewRows = 1000

/** Whether a refresh of a dataset writes only the rows that change, so that a log of them is short. */
function changesByLittle({ layout, tracking }: DatasetState): boolean {
  return (
    tracking !== undefined ||
    layout.kind !== 'materialized_view' ||
    layout.indexes.some(({ kind }) => kind === 'primary')
  )
}

/** Of another pipeline's dataset: as its rehearsal has left it, or else as it is stored. */
async function stateElsewhere({ connection, outside }: Snapshot, facts: TableFacts): Promise<DatasetState | undefined> {
  const upcoming = [...outside.values()].find((table) => sameName(table, facts))?.upcoming
  return upcoming?.state ?? (await readStatesAt(connection, facts))[0]
}

/** Under `refresh: 'auto'`, whether Sluice may and should log a table's changes. */
export async function isWorthLogging(snapshot: Snapshot, facts: TableFacts): Promise<boolean> {
  const { states, graph } = snapshot
  if (!facts.isDataset) return false
  const own = datasetAt(graph, facts)
  if (!own && graph.settings.env !== undefined) return false
  if (own?.options.publish === 'swap' && own.refresh === 'auto') return false
  const state = own ? states.get(own.name) : await stateElsewhere(snapshot, facts)
  return state !== undefined && changesByLittle(state)
}

/** Under `refresh: 'auto'`, why a dataset is refreshed whole without a closer look. Most are, so this asks little. */
export async function whyNotTracked(snapshot: Snapshot, node: Node): Promise<string | undefined> {
  const { connection, graph, states, outside } = snapshot
  if (node.options.publish === 'swap') return "it has publish: 'swap'"
  if (states.get(node.name)?.tracking) return undefined
  const { own, others } = inputsOf(graph, node)
  const found = await snapshot.tables.find(others.filter((name) => outside.get(name)?.kind !== 'v'))
  const foreign: { state: DatasetState; rows: number }[] = []
  for (const facts of found.values()) {
    const state =
      facts.isDataset && graph.settings.env === undefined ? await stateElsewhere(snapshot, facts) : undefined
    if (state && changesByLittle(state)) foreign.push({ state, rows: facts.rows })
  }
  const steady = own.flatMap((name) => states.get(name) ?? []).filter(changesByLittle)
  if ([...steady, ...foreign.map(({ state }) => state)].some(({ tracking }) => tracking)) return undefined
  if (steady.length + foreign.length === 0) {
    if (others.length > 0) return `refresh: 'auto' puts no trigger on ${others[0]}`
    return own.length > 0 ? 'all that it reads is refreshed whole' : 'it reads no table'
  }
  const large = sql`select from pg_class where oid in (select to_regclass(unnest(${textArray(steady.map(({ layout }) => tableOf(layout).text))})))
    and (reltuples >= ${fewRows} or pg_relation_size(oid) >= ${fewRows * 80} or relkind = 'p')`
  const isLarge =
    foreign.some(({ rows }) => rows >= fewRows) || (steady.length > 0 && (await connection.query(large)).rowCount > 0)
  return isLarge ? undefined : 'what it reads is so small that a whole refresh is cheaper'
}

/** The stored datasets that it reads, also through the pipeline's views, and the names of other relations. */
function inputsOf(graph: Graph, node: Node): { own: string[]; others: string[] } {
  const found = sqlOf(node).flatMap(({ references }) =>
    references.map((reference) => {
      const read = datasetOf(graph, reference)?.node
      if (read) return read.kind === 'view' ? inputsOf(graph, read) : { own: [read.name], others: [] }
      return { own: [], others: reference.target.kind === 'table' ? [writtenName(reference.target)] : [] }
    }),
  )
  const indirect = graph.indirectInputs.filter(({ reader }) => reader === node.name).map(({ input }) => input)
  return { own: [...found.flatMap(({ own }) => own), ...indirect], others: found.flatMap(({ others }) => others) }
}
