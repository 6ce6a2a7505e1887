import { messageOf, type SluiceError } from '../../definition/sluice-error.js'
import { eventOf } from '../../events/event.js'
import type { UpdateLog } from '../../events/update-log.js'
import type { Graph } from '../../graph/graph.js'
import type { RunOptions } from '../options.js'
import { alertDirectly } from './alert-directly.js'

/** After the commit and the lock's release. Gives warnings, and never fails. */
export async function sendAlerts(
  log: UpdateLog,
  graph: Graph,
  options: RunOptions,
  failure: SluiceError | undefined,
): Promise<string[]> {
  const alerts = [graph.definition.alerts ?? []].flat()
  const [{ raiseAlerts }, { deliverAlerts }, { variableOf }] = await Promise.all([
    import('../../events/alerts/raise.js'),
    import('../../events/alerts/deliver.js'),
    import('../../events/alerts/message.js'),
  ])
  const rules = new Set(graph.nodes.flatMap((node) => node.expectations.map(({ name }) => `${node.name}.${name}`)))
  const bounded = alerts.flatMap(({ failureRateAbove: bounds }) =>
    typeof bounds === 'object' ? Object.keys(bounds) : [],
  )
  const undelivered = await log
    .use(async (connection) => {
      await raiseAlerts(connection, graph, alerts, log.updateId)
      return deliverAlerts(connection, graph.name, alerts.map(variableOf))
    })
    .catch(async (error) => [
      `alerts are left for the next update: ${messageOf(error)}`,
      ...(failure ? await alertDirectly(graph, options, failure, log.updateId) : []),
    ])
  const warnings = [
    ...bounded
      .filter((name) => !rules.has(name))
      .map((name) => `an alert has a bound for "${name}", which is no dataset.rule of the pipeline`),
    ...undelivered,
  ]
  await log.write(warnings.map((reason) => eventOf(log, 'planning_information', reason, { reason }, { level: 'WARN' })))
  return warnings
}
