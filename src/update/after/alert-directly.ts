import { faults } from '../../definition/error-codes.js'
import { amend, type SluiceError, toSluiceError } from '../../definition/sluice-error.js'
import type { Graph } from '../../graph/graph.js'
import type { RunOptions } from '../options.js'
import { loggedError } from '../tally.js'

type Options = Pick<RunOptions, 'dryRun' | 'outage'>

export function isSilent(graph: Graph, { dryRun }: Options): boolean {
  return Boolean(dryRun) || graph.settings.env !== undefined || [graph.definition.alerts ?? []].flat().length === 0
}

/** For a failure that the database cannot queue an alert for. Gives a warning for each webhook that did not take it. */
export async function alertDirectly(
  graph: Graph,
  options: Options,
  error: SluiceError,
  updateId: number | null = null,
): Promise<string[]> {
  // The update that has the lock speaks for itself.
  if (isSilent(graph, options) || faults[error.code] === 'interruption' || error.code === 'PIPELINE_LOCKED') return []
  const [{ patienceMs, post }, { payloadOf, variableOf }] = await Promise.all([
    import('../../events/alerts/post.js'),
    import('../../events/alerts/message.js'),
  ])
  const payload = payloadOf(graph.name, updateId, 'FAILED', [`the update failed: ${loggedError(error).message}`])
  const wanting = [graph.definition.alerts ?? []].flat().filter(({ onFailure }) => onFailure !== false)
  const warnings = [...new Set(wanting.map(variableOf))].map(async (variable) => {
    const key = `${variable} ${graph.name}`
    if ((options.outage?.get(key) ?? 0) > Date.now()) return []
    const failure = await post(variable, payload, Date.now() + patienceMs)
    options.outage?.set(key, failure && failure.kind !== 'refused' ? Date.now() + (failure.waitMs ?? 0) : Infinity)
    return failure ? [`an alert for ${variable} was not delivered (${failure.why})`] : []
  })
  return (await Promise.all(warnings)).flat()
}

/** For updates that failed before they had a record, and so have no result to carry a warning: the error's hint does. */
export async function alertUnrecorded(graphs: readonly Graph[], options: Options, thrown: unknown): Promise<unknown> {
  const error = toSluiceError(thrown)
  const warnings = new Set<string>()
  for (const graph of graphs) for (const warning of await alertDirectly(graph, options, error)) warnings.add(warning)
  return warnings.size === 0 ? thrown : amend(error, { hint: [error.hint ?? [], ...warnings].flat().join('\n') })
}
