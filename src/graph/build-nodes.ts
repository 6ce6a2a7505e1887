import type { Dataset } from '../definition/dataset.js'
import type { Problems } from '../definition/problems.js'
import type { RelationName } from '../sql/fragment.js'
import { buildNode, type NodeSettings, refreshOf } from './build-node.js'
import type { Graph, Node } from './graph.js'
import { type Links, linkNodes } from './link-nodes.js'
import { linkSound, withoutReaders, writtenNameOf } from './sound-nodes.js'
import { withState } from './stateful/keep-state.js'
import { checkStreams } from './streams.js'

/** Takes each dataset as far through parsing, linking and the checks of streams as it goes. Gives those that pass. */
export async function buildNodes(
  datasets: readonly Dataset[],
  settings: NodeSettings,
  problems: Problems,
): Promise<{ links: Links; leftOut: Graph['leftOut'] }> {
  const { writtenSchema } = settings
  for (const problem of new Set(datasets.flatMap(({ origin }) => origin?.problems ?? []))) problems.add(problem)
  const parsed: Node[] = []
  const faulty: RelationName[] = []
  for (const dataset of datasets) {
    const node = dataset.origin?.unread
      ? undefined
      : await buildNode(dataset, settings, problems).catch((error) => void problems.add(error))
    if (node) parsed.push(node)
    else faulty.push({ schema: String(dataset.options?.schema ?? writtenSchema), name: String(dataset.name) })
  }

  const asWritten = { ...linkSound(writtenSchema, parsed, problems), writtenSchema }
  const unparsed = [...faulty]
  const kept = asWritten.nodes.flatMap((node) => {
    const nodes = problems.attempt(() => withState(asWritten, node, settings, refreshOf(node.options, settings)))
    if (!nodes) faulty.push(writtenNameOf(node))
    return nodes ?? []
  })
  const all = { ...linkSound(writtenSchema, kept, problems), writtenSchema }
  const reached = withoutReaders(all.nodes, faulty, writtenSchema)
  const refused = new Set(all.nodes.filter((node) => !checkStreams(all, node, problems, reached.includes(node))))
  faulty.push(...[...refused].map(writtenNameOf))

  const passed = all.nodes.filter((node) => !refused.has(node))
  const links = linkNodes(writtenSchema, withoutReaders(passed, faulty, writtenSchema))
  const unchecked = parsed.filter(({ name }) => !links.upstream.has(name))
  return { links, leftOut: { names: [...unparsed, ...unchecked.map(writtenNameOf)], parsed: unchecked } }
}
