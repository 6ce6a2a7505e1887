import { SluiceError } from '../definition/sluice-error.js'
import type { UpdateId } from '../events/event.js'
import { claimOf } from '../events/pipeline-owner.js'
import { privateSchemaOf } from '../graph/build-graph.js'
import { type Graph, type Node, sqlOf } from '../graph/graph.js'
import { eventsName } from '../plan/cdc/cdc-layout.js'
import { type Layout, recordedLayout, tableOf } from '../plan/layout.js'
import type { Connection } from '../postgres/connection.js'
import type { RelationName } from '../sql/fragment.js'
import { jsonb, literal, partsOfName, type Sql, sql, textArray } from '../sql/fragment.js'
import { definitionOf, inputsOf } from './fingerprint.js'
import { filedRow } from './positions.js'
import { readLayout } from './stored-layout.js'
import type { Tracking } from './tracking.js'
import { checkedTracking } from './tracking.js'

/** What Sluice remembers of a dataset between updates. */
export interface DatasetState {
  readonly layout: Layout
  /** Its name in the state, which is the old one until a rename has run; and what its positions are filed under. */
  readonly storedAs: string
  readonly filedAs: string
  /** Where the stored layout is not as Sluice wrote it. What is left of it serves only to rebuild or drop the dataset. */
  readonly damage?: string
  readonly active: boolean
  readonly fingerprint: string
  /** Its queries and rules as they were written, for people to read. */
  readonly definition?: unknown
  /** Set where the dataset can be skipped while this stays true of it. */
  readonly freshness?: string | null
  readonly tracking?: Tracking
  /** The updates that last built it from nothing, ran it, and changed its rows. */
  readonly builtIn: number
  readonly ranIn: number
  readonly changedIn: number
}

export interface PipelineState extends DatasetState {
  readonly pipeline: string
}

interface Row extends Omit<PipelineState, 'layout' | 'damage' | 'tracking'> {
  readonly kind: Layout['kind']
  readonly relation: string | null
  readonly targetSchema: string
  readonly layout: unknown
  readonly tracking: unknown
}

const stateColumns = sql`d.pipeline, dataset as "storedAs", coalesce(filed_as, dataset) as "filedAs", kind, relation, layout, active, fingerprint, definition, freshness, tracking,
  built_in as "builtIn", ran_in as "ranIn", changed_in as "changedIn",
  (select target_schema from sluice._pipelines where pipeline = d.pipeline) as "targetSchema"`

export async function readStates(connection: Connection, pipeline: string): Promise<Map<string, DatasetState>> {
  const rows = await connection.rows<Row>(
    sql`select ${stateColumns} from sluice._datasets as d where pipeline = ${literal(pipeline)}`,
  )
  return new Map(rows.map((row) => [row.storedAs, stateFrom(row)]))
}

/** By the names that the graph gives the datasets, also those whose rename has yet to run. */
export async function statesOf(connection: Connection, graph: Graph): Promise<Map<string, DatasetState>> {
  const names = new Map(graph.nodes.map(({ filedAs, name }) => [filedAs, name]))
  return new Map(
    [...(await readStates(connection, graph.name)).values()].map((state) => {
      const dataset = names.get(state.filedAs) ?? state.storedAs
      return [dataset, { ...state, layout: { ...state.layout, dataset } }]
    }),
  )
}

/** The datasets, of any pipeline, that a table may be part of. */
export async function readStatesAt(
  connection: Connection,
  table: RelationName & { oid: number },
): Promise<PipelineState[]> {
  const claim = claimOf(sql`d.pipeline`)
  const rows = await connection.rows<Row>(sql`
    select ${stateColumns} from sluice._datasets as d, pg_class as c, lateral (select layout ->> 'name') as own (name)
    where c.oid = ${table.oid} and layout ->> 'schema' = ${literal(table.schema)}
      and ${literal(table.name)} in (own.name, own.name || '_all', own.name || '_quarantined') and kind <> 'check' and ${claim} > 0
    order by ${claim} desc`)
  const states = rows.map(stateFrom)
  const [first] = states
  if (!first?.damage) return states
  const reason = `the record of "${first.storedAs}" in the pipeline "${first.pipeline}" is damaged, at ${first.damage} in sluice._datasets`
  throw new SluiceError('STATE_DAMAGED', reason, {
    hint: `Restore the record from a backup, or update that pipeline with --full-refresh ${first.storedAs}.`,
  })
}

function stateFrom({ kind, relation, targetSchema, layout, tracking, ...state }: Row): PipelineState {
  const { storedAs: dataset, filedAs } = state
  const privateSchema = privateSchemaOf(state.pipeline)
  const place = placeIn(dataset, relation, privateSchema, targetSchema)
  const read = readLayout(layout, { kind, ...place }, { schema: privateSchema, name: eventsName(filedAs) })
  return { ...state, tracking: checkedTracking(tracking), ...read, layout: { ...read.layout, dataset } }
}

/** Where the other columns of its row say that a dataset is. One in a schema of its own has that before its name. */
function placeIn(dataset: string, relation: string | null, privateSchema: string, targetSchema: string): RelationName {
  const [schema, name] = relation === null ? [] : partsOfName(relation)
  if (schema !== undefined && name !== undefined && dataset.endsWith(`.${name}`)) return { schema, name }
  return { schema: schema === privateSchema ? privateSchema : targetSchema, name: dataset }
}

export function saveState({ pipeline }: UpdateId, graph: Graph, node: Node, state: DatasetState): Sql {
  const { comment, properties = {} } = node.options
  const columns = sql`kind, relation, active, comment, properties, inputs, definition, layout, fingerprint, built_in, ran_in, changed_in, freshness, tracking, filed_as`
  const values = sql`${literal(node.kind)}, ${literal(state.layout.inlined ? null : tableOf(state.layout).text)}, true, ${literal(comment)}, ${jsonb(properties)},
    ${textArray(inputsOf(graph, sqlOf(node)))}, ${jsonb(definitionOf(node))}, ${jsonb(state.layout)}, ${literal(state.fingerprint)},
    ${state.builtIn}, ${state.ranIn}, ${state.changedIn}, ${literal(state.freshness)}, ${jsonb(state.tracking)},
    ${literal(node.filedAs === node.name ? null : node.filedAs)}`
  const excluded = sql`excluded.kind, excluded.relation, excluded.active, excluded.comment, excluded.properties, excluded.inputs,
    excluded.definition, excluded.layout, excluded.fingerprint, excluded.built_in, excluded.ran_in, excluded.changed_in,
    excluded.freshness, excluded.tracking, excluded.filed_as`
  return sql`insert into sluice._datasets (pipeline, dataset, ${columns}) values (${literal(pipeline)}, ${literal(node.name)}, ${values})
    on conflict (pipeline, dataset) do update set (${columns}) = (${excluded})`
}

/** Its next refresh is a whole one. Two steps, since one dataset may take the name that another gives up. */
export function renameStates(pipeline: string, renamed: readonly { node: Node; after: Layout }[]): Sql[] {
  return [
    ...renamed.map(
      (
        { node },
        at,
      ) => sql`update sluice._datasets set filed_as = coalesce(filed_as, dataset), dataset = chr(1) || ${at}
where ${filedRow(pipeline, node.filedAs)}`,
    ),
    ...renamed.map(
      ({
        node,
        after,
      }) => sql`update sluice._datasets set dataset = ${literal(node.name)}, layout = ${jsonb(recordedLayout(after))},
  relation = ${literal(after.inlined ? null : tableOf(after).text)}, freshness = null, tracking = null
where ${filedRow(pipeline, node.filedAs)}`,
    ),
  ]
}

export function deactivateRemoved(graph: Graph): Sql {
  return sql`update sluice._datasets set active = false, tracking = null
    where pipeline = ${literal(graph.name)} and active and coalesce(filed_as, dataset) <> all (${textArray(graph.nodes.map(({ filedAs }) => filedAs))})`
}

export function forgetDatasets(pipeline: string, datasets: readonly string[]): Sql {
  return sql`delete from sluice._datasets where pipeline = ${literal(pipeline)} and dataset = any (${textArray(datasets)})`
}
