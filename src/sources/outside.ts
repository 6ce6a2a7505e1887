import { inEnvironment } from '../definition/environment.js'
import { datasetOf, definedAs } from '../graph/dataset-of.js'
import type { DatasetTable, Graph, Node } from '../graph/graph.js'
import { sqlOf } from '../graph/graph.js'
import { addedColumns, failedColumn, relationOf } from '../plan/layout.js'
import type { Column } from '../postgres/catalog/describe.js'
import type { OutsideTable } from '../postgres/catalog/outside-tables.js'
import { findOutsideTables, writtenName } from '../postgres/catalog/outside-tables.js'
import type { Connection } from '../postgres/connection.js'
import type { RelationName } from '../sql/fragment.js'
import { qualified } from '../sql/fragment.js'
import type { TableTarget } from '../sql/references.js'
import { errorAt } from '../sql/source-text.js'
import type { PipelineState } from '../state/dataset-state.js'
import { readCopies } from '../state/environments.js'

/** A relation that a name in a query finds, and that this run does not make. */
export interface Outside extends OutsideTable {
  /** Whether the name as it is written would find another, or none. */
  readonly redirected?: boolean
  /** Of a borrowed dataset, the columns that `select *` gives. */
  readonly visible?: readonly string[]
  readonly upcoming?: UpcomingTable
}

/** A table as the rehearsal of another pipeline would leave it. */
export interface UpcomingTable {
  readonly state: PipelineState
  readonly columns: readonly Column[]
}

/** By qualified name. Null for one that is about to lose its name. */
export type Upcoming = ReadonlyMap<string, UpcomingTable | null>

/** All that some datasets read from outside, by `writtenName`. A name that finds nothing is left out. */
export async function findOutside(
  connection: Connection,
  graph: Graph,
  nodes: readonly Node[],
  upcoming: Upcoming = new Map(),
): Promise<Map<string, Outside>> {
  const mentions = nodes.flatMap((node) =>
    sqlOf(node).flatMap(({ references, source }) =>
      references.flatMap(({ target, start }) =>
        target.kind === 'table' && !datasetOf(graph, { target }) ? { target, source, start } : [],
      ),
    ),
  )
  const found: Map<string, Outside> = await findOutsideTables(
    connection,
    mentions.map(({ target }) => target),
  )
  const { env } = graph.settings
  const copies = env === undefined || mentions.length === 0 ? new Map() : await readCopies(connection, env)
  const asked = mentions.map((mention) => ({
    ...mention,
    places: placesOf(graph, mention.target, found.get(writtenName(mention.target))),
  }))
  const elsewhere = asked.flatMap(({ places }) =>
    places.filter(({ schema, copyOf }) => copyOf === undefined || copies.get(copyOf) === schema),
  )
  const redirects = env !== undefined || graph.nodes.some(({ borrowed }) => borrowed)
  const standing = await findOutsideTables(
    connection,
    redirects ? elsewhere.map((place) => ({ kind: 'table', ...place })) : [],
  )
  for (const { target, places, source, start } of asked) {
    const [name, borrowed] = [writtenName(target), definedAs(graph, { target })]
    const place = places.find((each) => upcoming.has(qualified(each).text) || standing.has(qualified(each).text))
    const planned = place && upcoming.get(qualified(place).text)
    if (planned === null)
      throw errorAt(source, start, 'UNKNOWN_TABLE', `${name} is about to be renamed or moved by its pipeline`)
    const table = place && (planned ? asPlanned(place, planned, found.get(name)) : standing.get(qualified(place).text))
    const unready = borrowed?.node.borrowed?.outdated
      ? 'whose columns have yet to be renamed'
      : !table && 'which has not been built yet'
    if (borrowed && unready)
      throw errorAt(
        source,
        start,
        'UNKNOWN_TABLE',
        `it reads "${borrowed.node.name}", ${unready}`,
        `Update "${borrowed.node.name}" first, or with it.`,
      )
    if (table && (borrowed || planned || place.copyOf !== undefined))
      found.set(name, { ...table, redirected: true, visible: borrowed && visibleOf(borrowed, table) })
  }
  return found
}

interface Place extends RelationName {
  /** In an environment, the schema of production that this one would be the copy of. */
  readonly copyOf?: string
}

/** Where what a name means may be, the best first. */
function placesOf(graph: Graph, target: TableTarget, found: OutsideTable | undefined): Place[] {
  const { env } = graph.settings
  const { node, part = 'valid' } = definedAs(graph, { target }) ?? {}
  if (node?.borrowed) return [relationOf(node.borrowed, part)]
  const [schema, name] = [found?.schema ?? target.schema ?? 'public', found?.name ?? target.name]
  return [
    ...(env === undefined ? [] : [{ schema: inEnvironment(schema, env), name, copyOf: schema }]),
    { schema, name },
  ]
}

function asPlanned({ schema, name }: RelationName, upcoming: UpcomingTable, found: OutsideTable | undefined): Outside {
  const kind = upcoming.state.layout.kind === 'view' ? 'v' : 'r'
  return {
    schema,
    name,
    oid: found?.oid ?? 0,
    kind,
    lockable: false,
    columns: upcoming.columns.map((column) => column.name),
    upcoming,
  }
}

/** Where the dataset's record cannot be read, its definition tells which columns Sluice has added. */
function visibleOf({ node, part }: DatasetTable, { columns }: OutsideTable): readonly string[] | undefined {
  if (part !== 'valid') return undefined
  const quarantine = !node.changes && columns.includes(failedColumn.name)
  const added = addedColumns({ kind: node.kind, quarantine }).map(({ name }) => name)
  return (
    node.borrowed?.columns?.filter((name) => columns.includes(name)) ?? columns.filter((name) => !added.includes(name))
  )
}
