import { placeOf } from '../definition/check-dataset.js'
import { SluiceError } from '../definition/sluice-error.js'
import { datasetOf } from './dataset-of.js'
import type { Graph, Node } from './graph.js'
import { selectNodes } from './selection.js'
import { isInlined, leafStreams } from './streams.js'

export interface Scope {
  /** The datasets to update, in dependency order. */
  readonly nodes: readonly Node[]
  /** Those of them to build again from nothing. */
  readonly rebuilt: ReadonlySet<string>
}

/** A table that is rebuilt takes along those that stream from it, which would otherwise get its rows twice. */
export function scopeOf(
  graph: Graph,
  select: readonly string[] | undefined,
  fullRefresh: boolean | readonly string[] = false,
): Scope {
  const selected = selectNodes(graph, select)
  const rebuilt = new Set(
    (fullRefresh === true ? selected : selectNodes(graph, fullRefresh || [])).map(({ name }) => name),
  )
  for (const node of selected) if (node.startsOver) rebuilt.add(node.name)
  const own = graph.nodes.filter(({ borrowed }) => !borrowed)
  // A dataset and the tables of its consumed rows start over together, so one round may not reach all.
  for (let before = 0; before < rebuilt.size; ) {
    before = rebuilt.size
    for (const node of own) {
      const sources = node.flows.flatMap(({ query }) => [
        ...leafStreams(graph, query),
        ...query.references.filter((reference) => reference.stream),
      ])
      const causes = [node.keeps?.owner, ...sources.map((reference) => datasetOf(graph, reference)?.node.name)]
      if (causes.some((name) => rebuilt.has(name ?? ''))) rebuilt.add(node.name)
      if (node.keeps && rebuilt.has(node.name)) rebuilt.add(node.keeps.owner)
    }
  }
  const guarded = own.find(({ name, options }) => rebuilt.has(name) && options.resetAllowed === false)
  if (guarded) {
    throw new SluiceError('RESET_NOT_ALLOWED', 'the full refresh would rebuild it, and it has resetAllowed: false', {
      place: placeOf(guarded),
    })
  }
  const chosen = new Set([...selected.map(({ name }) => name), ...rebuilt])
  for (const node of graph.nodes.toReversed().filter((each) => each.keeps || isInlined(graph, each))) {
    if ([...chosen].some((name) => graph.upstream.get(name)?.includes(node.name))) chosen.add(node.name)
  }
  return { nodes: graph.nodes.filter(({ name }) => chosen.has(name)), rebuilt }
}
