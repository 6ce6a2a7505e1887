import { didYouMeanDataset } from '../definition/did-you-mean.js'
import { SluiceError } from '../definition/sluice-error.js'
import type { Graph, Node } from './graph.js'

/** The datasets that selectors name, in dependency order: `a`, `+a` with its upstream, `a+` with its downstream. */
export function selectNodes(graph: Graph, selectors: readonly string[] | undefined): Node[] {
  if (!selectors) return [...graph.nodes]
  const chosen = new Set<string>()
  for (const selector of selectors) {
    const name = selectedName(graph, selector)
    chosen.add(nodeNamed(graph, name).name)
    if (name === selector) continue
    if (selector.startsWith('+')) for (const found of withUpstream(graph, [name])) chosen.add(found)
    if (selector.endsWith('+')) for (const found of withDownstream(graph, [name])) chosen.add(found)
  }
  return graph.nodes.filter((node) => chosen.has(node.name))
}

/** A dataset of the pipeline's own schema may be named with that in front, too. */
export function selectedName(graph: Graph, selector: string): string {
  if (graph.upstream.has(selector)) return selector
  const name = selector.replace(/^\+|\+$/g, '')
  if (graph.upstream.has(name)) return name
  return graph.nodes.find(({ writtenSchema, bareName }) => `${writtenSchema}.${bareName}` === name)?.name ?? name
}

export function nodeNamed(graph: Graph, name: string): Node {
  const node = graph.nodes.find((candidate) => candidate.name === name)
  if (node) return node
  throw new SluiceError(
    'UNKNOWN_DATASET',
    `the pipeline "${graph.name}" has no dataset "${name}".${didYouMeanDataset(name, [...graph.upstream.keys()])}`,
  )
}

export function withUpstream(graph: Graph, names: Iterable<string>): Set<string> {
  const found = new Set(names)
  for (const name of found) for (const input of graph.upstream.get(name) ?? []) found.add(input)
  return found
}

export function withDownstream(graph: Graph, names: Iterable<string>): Set<string> {
  const found = new Set(names)
  for (const { name } of graph.nodes) if (graph.upstream.get(name)?.some((input) => found.has(input))) found.add(name)
  return found
}
