import { placeOf } from '../definition/check-dataset.js'
import { SluiceError } from '../definition/sluice-error.js'
import type { IndirectInput, Node } from './graph.js'

/** Each dataset after all that it reads. Ties go by name, so the order of the definitions does not matter. */
export function dependencyOrder(
  nodes: readonly Node[],
  upstream: ReadonlyMap<string, readonly string[]>,
  indirect: readonly IndirectInput[] = [],
): Node[] {
  const byName = new Map(nodes.map((node) => [node.name, node]))
  const ordered = new Set<Node>()
  const path: string[] = []
  const visit = (name: string): void => {
    const node = byName.get(name)
    if (!node || ordered.has(node)) return
    if (path.includes(name)) throw cycle(node, [...path.slice(path.indexOf(name)), name], indirect)
    path.push(name)
    for (const input of upstream.get(name) ?? []) visit(input)
    path.pop()
    ordered.add(node)
  }
  for (const name of [...byName.keys()].sort()) visit(name)
  return [...ordered]
}

function cycle(node: Node, path: readonly string[], indirect: readonly IndirectInput[]): SluiceError {
  const detours = indirect
    .filter(({ reader, input }) => path.includes(reader) && path[path.indexOf(reader) + 1] === input)
    .map(({ reader, through, input }) => `"${reader}" reads "${input}" through ${through}.`)
  const hint =
    path.length === 2
      ? `To read another table of this name, put its schema in front. To compare a row with the others, use a window function.`
      : 'Each arrow means "reads", in a query or in a rule. A rule that compares a dataset with one that is built from it belongs in a check().'
  return new SluiceError('CYCLE', `datasets read each other in a circle: ${path.join(' -> ')}`, {
    place: placeOf(node),
    hint: [...new Set(detours)].join('\n') || hint,
  })
}
