import type { SluiceError } from '../definition/sluice-error.js'
import { eventOf, type PipelineEvent, type UpdateId, type UpdateState } from '../events/event.js'
import { flowEndEvents } from '../events/flow-events.js'
import { insertResults } from '../events/log-statements.js'
import { type Outcome, totalOf } from '../events/outcome.js'
import type { Graph, Node } from '../graph/graph.js'
import type { Sql } from '../sql/fragment.js'
import type { DatasetResult } from './result.js'

interface Entry {
  readonly status: DatasetResult['status']
  readonly outcome?: Outcome
  readonly error?: SluiceError
  readonly unchanged?: boolean
  /** Whether its last events are in the log. */
  readonly logged?: boolean
}

/** For the log: without the hint, which may show a row. */
export function loggedError(error: SluiceError): NonNullable<PipelineEvent['error']> {
  const lines = [error, ...error.others].map(
    ({ place, reason }) => `${place.subject ? `${place.subject}: ` : ''}${reason}`,
  )
  return { code: error.code, message: lines.join('\n') }
}

/** How far each dataset of an update has come. One that has run counts as rolled back until its commit. */
export class Tally {
  readonly warnings = new Set<string>()
  readonly #entries = new Map<string, Entry>()

  constructor(
    readonly graph: Graph,
    selected: readonly Node[],
  ) {
    const chosen = new Set(selected)
    for (const node of graph.nodes)
      this.#entries.set(node.name, chosen.has(node) ? { status: 'SKIPPED' } : { status: 'EXCLUDED', logged: true })
  }

  reset(node: Node): void {
    if (!this.#entries.get(node.name)?.logged) this.#entries.set(node.name, { status: 'SKIPPED' })
  }

  counted(node: Node, outcome: Outcome): void {
    this.#entries.set(node.name, { status: 'ROLLED_BACK', outcome })
  }

  unchanged(node: Node): void {
    this.#entries.set(node.name, { status: 'SKIPPED', unchanged: true })
  }

  failed(node: Node, error: SluiceError): void {
    this.#entries.set(node.name, { status: 'FAILED', outcome: this.#entries.get(node.name)?.outcome, error })
  }

  committed(node: Pick<Node, 'name'>): void {
    const entry = this.#entries.get(node.name)
    this.#entries.set(node.name, { ...entry, status: entry?.outcome ? 'COMPLETED' : 'SKIPPED', logged: true })
  }

  /** What the log still lacks of the datasets that were not committed. */
  uncommitted(update: UpdateId, state: UpdateState): { events: PipelineEvent[]; statements: Sql[] } {
    const open = [...this.#entries].filter(([, { logged }]) => !logged)
    return {
      events: open.flatMap(([dataset, { status, outcome, error, unchanged }]) => {
        const why = unchanged
          ? ': it is up to date'
          : state === 'CANCELED'
            ? ': the update was canceled'
            : ' after a failure'
        const logged = error && loggedError(error)
        if (outcome?.flows.length) return flowEndEvents(update, dataset, outcome, status, logged)
        return eventOf(
          update,
          'flow_progress',
          `${dataset} ${status.toLowerCase().replace('_', ' ')}${status === 'SKIPPED' ? why : ''}`,
          { status, ...(unchanged && { unchanged }) },
          { dataset, error: logged },
        )
      }),
      statements: open.flatMap(([dataset, { outcome }]) =>
        outcome ? insertResults(update, dataset, outcome, false) : [],
      ),
    }
  }

  results(): DatasetResult[] {
    return this.graph.nodes.map(({ name, kind }) => {
      const { status = 'SKIPPED', outcome, unchanged } = this.#entries.get(name) ?? {}
      const counts = outcome && totalOf(outcome)
      return {
        name,
        kind,
        status,
        ...(status === 'SKIPPED' && { skipReason: unchanged ? 'unchanged' : 'stopped' }),
        ...(outcome?.technique && { technique: outcome.technique }),
        ...counts,
        expectations: counts?.expectations ?? [],
      }
    })
  }
}
