import { SluiceError } from '../definition/sluice-error.js'
import type { UpdateId } from '../events/event.js'
import { claimOf } from '../events/pipeline-owner.js'
import { privateSchemaOf } from '../graph/build-graph.js'
import { type Graph, type Node, sqlOf } from '../graph/graph.js'
import { eventsName } from '../plan/cdc/cdc-layout.js'
import { type Layout, tableOf } from '../plan/layout.js'
import type { Connection } from '../postgres/connection.js'
import type { RelationName } from '../sql/fragment.js'
import { ident, jsonb, literal, type Sql, sql, textArray } from '../sql/fragment.js'
import { definitionOf, inputsOf } from './fingerprint.js'
import { readLayout } from './stored-layout.js'
import type { Tracking } from './tracking.js'
import { checkedTracking } from './tracking.js'

/** What Sluice remembers of a dataset between updates. */
export interface DatasetState {
  readonly layout: Layout
  /** Where the stored layout is not as Sluice wrote it. What is left of it serves only to rebuild or drop the dataset. */
  readonly damage?: string
  readonly active: boolean
  readonly fingerprint: string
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
  readonly dataset: string
  readonly kind: Layout['kind']
  readonly relation: string | null
  readonly targetSchema: string
  readonly layout: unknown
  readonly tracking: unknown
}

const stateColumns = sql`d.pipeline, dataset, kind, relation, layout, active, fingerprint, freshness, tracking,
  built_in as "builtIn", ran_in as "ranIn", changed_in as "changedIn",
  (select target_schema from sluice._pipelines where pipeline = d.pipeline) as "targetSchema"`

export async function readStates(connection: Connection, pipeline: string): Promise<Map<string, DatasetState>> {
  const rows = await connection.rows<Row>(
    sql`select ${stateColumns} from sluice._datasets as d where pipeline = ${literal(pipeline)}`,
  )
  return new Map(rows.map((row) => [row.dataset, stateFrom(row)]))
}

/** The datasets, of any pipeline, that a table may be part of. */
export async function readStatesAt(
  connection: Connection,
  table: RelationName & { oid: number },
): Promise<PipelineState[]> {
  const claim = claimOf(sql`d.pipeline`)
  const rows = await connection.rows<Row>(sql`
    select ${stateColumns} from sluice._datasets as d, pg_class as c
    where c.oid = ${table.oid} and layout ->> 'schema' = ${literal(table.schema)}
      and ${literal(table.name)} in (dataset, dataset || '_all', dataset || '_quarantined') and ${claim} > 0
    order by ${claim} desc`)
  const states = rows.map(stateFrom)
  const [first] = states
  if (!first?.damage) return states
  const reason = `the record of "${first.layout.name}" in the pipeline "${first.pipeline}" is damaged, at ${first.damage} in sluice._datasets`
  throw new SluiceError('STATE_DAMAGED', reason, {
    hint: `Restore the record from a backup, or update that pipeline with --full-refresh ${first.layout.name}.`,
  })
}

function stateFrom({ dataset: name, kind, relation, targetSchema, layout, tracking, ...state }: Row): PipelineState {
  const privateSchema = privateSchemaOf(state.pipeline)
  const schema = relation?.startsWith(`${ident(privateSchema).text}.`) ? privateSchema : targetSchema
  return {
    ...state,
    tracking: checkedTracking(tracking),
    ...readLayout(layout, { kind, schema, name }, { schema: privateSchema, name: eventsName(name) }),
  }
}

export function saveState({ pipeline }: UpdateId, graph: Graph, node: Node, state: DatasetState): Sql {
  const { comment, properties = {} } = node.options
  const columns = sql`kind, relation, active, comment, properties, inputs, definition, layout, fingerprint, built_in, ran_in, changed_in, freshness, tracking`
  const values = sql`${literal(node.kind)}, ${literal(state.layout.inlined ? null : tableOf(state.layout).text)}, true, ${literal(comment)}, ${jsonb(properties)},
    ${textArray(inputsOf(graph, sqlOf(node)))}, ${jsonb(definitionOf(node))}, ${jsonb(state.layout)}, ${literal(state.fingerprint)},
    ${state.builtIn}, ${state.ranIn}, ${state.changedIn}, ${literal(state.freshness)}, ${jsonb(state.tracking)}`
  const excluded = sql`excluded.kind, excluded.relation, excluded.active, excluded.comment, excluded.properties, excluded.inputs,
    excluded.definition, excluded.layout, excluded.fingerprint, excluded.built_in, excluded.ran_in, excluded.changed_in,
    excluded.freshness, excluded.tracking`
  return sql`insert into sluice._datasets (pipeline, dataset, ${columns}) values (${literal(pipeline)}, ${literal(node.name)}, ${values})
    on conflict (pipeline, dataset) do update set (${columns}) = (${excluded})`
}

export function deactivateRemoved(graph: Graph): Sql {
  return sql`update sluice._datasets set active = false, tracking = null
    where pipeline = ${literal(graph.name)} and active and dataset <> all (${textArray(graph.nodes.map(({ name }) => name))})`
}

export function forgetDatasets(pipeline: string, datasets: readonly string[]): Sql {
  return sql`delete from sluice._datasets where pipeline = ${literal(pipeline)} and dataset = any (${textArray(datasets)})`
}
