import type { Problems } from '../../definition/problems.js'
import type { Scope } from '../../graph/full-refresh.js'
import { scopeOf } from '../../graph/full-refresh.js'
import type { Graph } from '../../graph/graph.js'
import { companionsOf, relationsOf, storedColumns } from '../../plan/layout.js'
import type { Connection } from '../../postgres/connection.js'
import type { UpcomingTable } from '../../sources/outside.js'
import { qualified } from '../../sql/fragment.js'
import type { DatasetState } from '../../state/dataset-state.js'
import { asUpgraded, completeGraph, inReadingOrder } from '../before/complete-graph.js'
import type { RehearsalOptions, Rehearsed } from '../before/rehearse.js'
import { rehearse } from '../before/rehearse.js'
import { adoptedIn } from '../open-update.js'
import type { UpdateOptions } from '../options.js'
import { defaultLockTimeoutMs } from '../options.js'

export interface RehearsedPipeline extends Rehearsed {
  readonly graph: Graph
  readonly scope: Scope
}

export type Asked = Pick<UpdateOptions, 'select' | 'fullRefresh' | 'adopt' | 'force'> &
  Pick<RehearsalOptions, 'explains' | 'exact'>

/** Rehearses pipelines in turn, each against what those before it would leave. One that reads a faulty one is left out. */
export async function rehearseTogether(
  connection: Connection,
  graphs: readonly Graph[],
  askedOf: (graph: Graph) => Asked,
  problems: Problems,
): Promise<RehearsedPipeline[]> {
  const all: RehearsedPipeline[] = []
  const upcoming = new Map<string, UpcomingTable | null>()
  const faulty = new Set<Graph>()
  for (const [defined, inputs] of await inReadingOrder(connection, graphs)) {
    faulty.add(defined)
    if (inputs.some((input) => faulty.has(input))) continue
    try {
      const asked = askedOf(defined)
      const earlier = all.map(({ graph }) => graph)
      const graph = await asUpgraded(connection, (hasState) =>
        completeGraph(connection, defined, { ...asked, hasState, earlier }),
      )
      const scope = scopeOf(graph, asked.select, asked.fullRefresh)
      const rehearsed = await rehearse(connection, graph, {
        ...asked,
        ...scope,
        upcoming,
        adopted: adoptedIn(graph, asked.adopt),
        force: asked.force === true || graph.settings.env !== undefined,
        lockTimeoutMs: defaultLockTimeoutMs,
      })
      all.push({ ...rehearsed, graph, scope })
      for (const [name, table] of leftBy(graph, rehearsed)) upcoming.set(name, table)
      faulty.delete(defined)
    } catch (error) {
      problems.add(error)
    }
  }
  return all
}

function leftBy({ name: pipeline }: Graph, { datasets, before, after }: Rehearsed): [string, UpcomingTable | null][] {
  const tablesOf = (state: DatasetState | undefined): [string, UpcomingTable][] =>
    state && !state.layout.inlined
      ? [state.layout, ...companionsOf(state.layout)].flatMap((layout) =>
          relationsOf(layout).map((relation): [string, UpcomingTable] => [
            qualified(relation).text,
            { state: { ...state, pipeline }, columns: storedColumns(layout) },
          ]),
        )
      : []
  const names = datasets.map(({ input }) => input.node.name)
  return [
    ...names.flatMap((name) => tablesOf(before.get(name))).map(([name]): [string, null] => [name, null]),
    ...names.flatMap((name) => tablesOf(after.get(name))),
  ]
}
