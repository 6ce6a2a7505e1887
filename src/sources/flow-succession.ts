// A flow has no identity but its name, so a rename looks like one flow that goes and another that comes.
import { SluiceError } from '../definition/sluice-error.js'
import type { Flow } from '../graph/graph.js'
import { digest } from '../sql/fit-name.js'
import type { StoredPosition } from '../state/positions.js'

export interface FlowHistory {
  readonly stored: readonly StoredPosition[]
  /** For each flow that has given its position to another, that one's name. */
  readonly successors: ReadonlyMap<string, string>
  /** The flows that the dataset had at its last update. */
  readonly lastDefined: readonly string[]
}

export function queryDigest({ text }: Flow): string {
  return digest(text.trim().replace(/\s+/g, ' ')).slice(0, 12)
}

/** For each new flow that goes on where a removed one stopped, that one's name. `reads` tells a flow's own sources. */
export function findPredecessors(
  flows: readonly Flow[],
  { stored, successors, lastDefined }: FlowHistory,
  reads: (flow: Flow, stored: StoredPosition) => boolean,
): Map<string, string> {
  const heirOf = (name: string): string => {
    let heir = name
    for (let step = 0; step < successors.size; step++) heir = successors.get(heir) ?? heir
    return heir
  }
  const isNew = ({ name }: Flow): boolean => !successors.has(name)
  // The better claims first. A position without a digest is from a release that kept none.
  const claims: ((flow: Flow, stored: StoredPosition) => boolean)[] = [
    ({ name }, { flow }) => heirOf(name) === flow,
    (flow, { position }) => isNew(flow) && position.query === queryDigest(flow),
    (flow, former) => isNew(flow) && lastDefined.includes(former.flow),
    (flow, { position }) => isNew(flow) && position.query === undefined,
  ]
  const predecessors = new Map<string, string>()
  const taken = new Set(flows.map(({ name }) => name))
  const unplaced = flows.filter(({ name, once }) => !once && !stored.some(({ flow }) => flow === name))
  for (const claim of claims) {
    for (const flow of unplaced.filter(({ name }) => !predecessors.has(name))) {
      const former = stored.find((each) => !taken.has(each.flow) && reads(flow, each) && claim(flow, each))
      if (!former) continue
      predecessors.set(flow.name, former.flow)
      taken.add(former.flow)
    }
  }
  return predecessors
}

export function positionGivenAway(dataset: string, flow: string, successor: string): SluiceError {
  return new SluiceError(
    'INCOMPATIBLE_CHANGE',
    `the flow "${flow}" is back, but "${successor}" has taken its position, so it would repeat its rows`,
    { hint: `To add all its source's rows anyway, give it a new name. To start over, use --full-refresh ${dataset}.` },
  )
}
