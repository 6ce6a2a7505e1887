import type { Scope } from '../../graph/full-refresh.js'
import type { Graph, Node } from '../../graph/graph.js'
import { withDownstream } from '../../graph/selection.js'
import { relationsOf } from '../../plan/layout.js'
import { readRelations, sameName } from '../../postgres/catalog/relations.js'
import type { Connection } from '../../postgres/connection.js'
import { statesOf } from '../../state/dataset-state.js'
import { fingerprintOf } from '../../state/fingerprint.js'

export type Collision = (a: Node, b: Node) => boolean

/**
 * Tells which datasets cannot run side by side. A swap or a change of shape defines the pipeline's views on a dataset
 * anew, and a transaction whose snapshot is older would read their old definitions, of tables that are gone.
 */
export async function readCollisions(connection: Connection, graph: Graph, { rebuilt }: Scope): Promise<Collision> {
  const states = await statesOf(connection, graph)
  const layouts = [...states.values()].map(({ layout }) => layout).filter(({ inlined }) => !inlined)
  if (!layouts.some(({ kind }) => kind === 'view')) return () => false
  const relations = await readRelations(connection, layouts.flatMap(relationsOf))
  const views = relations.filter(({ kind }) => kind === 'v')
  // Each dataset's relations, and the views above them.
  const touched = new Map(
    layouts.map((layout) => {
      const own = relationsOf(layout).flatMap((name) => relations.find((each) => sameName(each, name))?.oid ?? [])
      const oids = new Set(own)
      for (const oid of oids) for (const view of views) if (view.reads.includes(oid)) oids.add(view.oid)
      return [layout.dataset, oids]
    }),
  )
  const redefined = graph.nodes.filter((node) => states.get(node.name)?.fingerprint !== fingerprintOf(graph, node))
  const changing = withDownstream(graph, [...rebuilt, ...redefined.map(({ name }) => name)])
  const mayReplace = ({ name, options }: Node): boolean => options.publish === 'swap' || changing.has(name)
  return (a, b) =>
    (mayReplace(a) || mayReplace(b)) && [...(touched.get(a.name) ?? [])].some((oid) => touched.get(b.name)?.has(oid))
}
