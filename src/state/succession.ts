import { placeOf } from '../definition/check-dataset.js'
import { SluiceError } from '../definition/sluice-error.js'
import type { Graph, Node } from '../graph/graph.js'
import { relationOfNode } from '../graph/graph.js'
import { withNodes } from '../graph/link-nodes.js'
import { keepsHistory } from '../graph/streams.js'
import { sameName } from '../postgres/catalog/relations.js'
import type { DatasetState } from './dataset-state.js'
import { fingerprintOf } from './fingerprint.js'

type States = ReadonlyMap<string, DatasetState>

/** The graph in which each dataset is filed where its stored state is, under whatever name that has. */
export function withFiling(graph: Graph, states: States): Graph {
  const found = findStates(graph, states)
  const taken = new Set([...states.values()].map(({ filedAs }) => filedAs))
  const filed = withNodes(graph, (node) => {
    let filedAs = found.get(node)?.filedAs ?? node.name
    for (let number = 2; !found.has(node) && taken.has(filedAs); number++) filedAs = `${node.name} #${number}`
    taken.add(filedAs)
    return filedAs === node.filedAs ? node : { ...node, filedAs }
  })
  const unclaimed = new Map([...states].filter(([, state]) => ![...found.values()].includes(state)))
  for (const node of graph.nodes.filter((each) => !found.has(each) && keepsHistory(each))) {
    const [name] = [...unclaimed].find(([, { active, filedAs }]) => active && filedAs === node.name) ?? []
    if (name !== undefined)
      throw new SluiceError(
        'INCOMPATIBLE_CHANGE',
        `it has been renamed to "${name}", and this definition would start it again from nothing`,
        {
          place: placeOf(node),
          hint: `To rename it back, write renamedFrom: '${name}'. To start again, first remove "${name}" with \`sluice drop\`.`,
        },
      )
  }
  const tooLate = graph.nodes.flatMap((node) => {
    const former = formerNames(node, graph.writtenSchema).find((name) => unclaimed.has(name))
    if (!former) return []
    return `${node.name}: it is not renamed from "${former}", since both exist. To rename that one, first run \`sluice drop ${graph.definition.name} ${node.name}\``
  })
  return tooLate.length > 0 ? { ...filed, warnings: [...filed.warnings, ...tooLate] } : filed
}

/** What `renamedFrom` may mean: that name, or the same in the dataset's own schema. */
export function formerNames(
  { options: { renamedFrom }, writtenSchema, name, bareName }: Node,
  ownSchema: string,
): string[] {
  if (renamedFrom === undefined) return []
  const bare = renamedFrom.startsWith(`${ownSchema}.`) ? [renamedFrom.slice(ownSchema.length + 1)] : []
  return [...(name === bareName ? [] : [`${writtenSchema}.${renamedFrom}`]), renamedFrom, ...bare].filter(
    (each) => each !== name,
  )
}

function findStates(graph: Graph, states: States): Map<Node, DatasetState> {
  const found = new Map<Node, DatasetState>()
  const free = new Set(states.values())
  const waiting = (): Node[] => graph.nodes.filter((node) => !found.has(node))
  const claim = (node: Node, state: DatasetState | undefined): boolean =>
    state !== undefined && free.delete(state) && found.set(node, state).size > 0
  const named = (name: string): DatasetState | undefined => {
    const state = states.get(name)
    return state && free.has(state) ? state : undefined
  }
  const inItsPlace = (node: Node): DatasetState | undefined =>
    node.kind === 'check'
      ? undefined
      : [...free].find(({ layout }) => !layout.inlined && sameName(layout, relationOfNode(node)))
  // A dataset that is still defined just as it is stored has not been renamed: it is one that has taken up the old name.
  const isUnchanged = ({ storedAs, fingerprint }: DatasetState): boolean =>
    graph.nodes.some((node) => node.name === storedAs && fingerprintOf(graph, node) === fingerprint)
  const isRenamed = (node: Node): boolean => {
    if (node.options.renamedFrom === undefined || named(node.name) || inItsPlace(node)) return false
    const candidates = formerNames(node, graph.writtenSchema).flatMap((name) => named(name) ?? [])
    return claim(
      node,
      candidates.find((state) => !isUnchanged(state)),
    )
  }

  // One rename may free the name that another takes.
  while (waiting().some(isRenamed));
  for (const node of waiting())
    if (named(node.name) && named(node.name) === inItsPlace(node)) claim(node, named(node.name))
  // Its name has changed and its table has not, as when a SQL pipeline gains a second schema.
  const isWanted = (state: DatasetState): boolean => graph.nodes.some((node) => inItsPlace(node) === state)
  for (const node of waiting()) {
    const holder = named(node.name)
    if (!holder || isWanted(holder)) claim(node, inItsPlace(node))
  }
  for (const node of waiting()) claim(node, named(node.name))
  // Its `schema` has changed.
  const fits = (node: Node, { active, layout, storedAs }: DatasetState): boolean =>
    active &&
    layout.kind === node.kind &&
    (storedAs === node.bareName || storedAs.endsWith(`.${node.bareName}`)) &&
    (layout.inlined || layout.schema === graph.privateSchema || layout.name === node.bareName)
  for (const node of waiting()) {
    const [state, other] = [...free].filter((each) => fits(node, each))
    if (state && !other && waiting().filter((each) => fits(each, state)).length === 1) claim(node, state)
  }
  return found
}
