import { messageOf } from '../definition/sluice-error.js'
import { eventOf } from '../events/event.js'
import { isInlined } from '../graph/streams.js'
import { withConnection } from '../postgres/database.js'
import { fingerprintOf, readStates } from './dataset-state.js'
import { rehearse } from './rehearse.js'
import { withRetries } from './retry.js'
import { type Run, workSettings } from './run.js'
import { runTransaction } from './run-transaction.js'
import { installCaptures } from './streams/install-captures.js'
import { findOutside } from './survey.js'
import { tidyUp } from './tidy-up.js'

/** The work of an update, between the opening of its record and the closing. */
export async function execute(run: Run): Promise<void> {
  const { graph, nodes, options, log, tally } = run
  const settings = workSettings(run)
  const onRetry = (error: unknown): void => {
    for (const node of nodes) tally.reset(node)
    void log.write([
      eventOf(
        log,
        'update_progress',
        `trying again after: ${messageOf(error).split('\n')[0]}`,
        { state: 'RUNNING' },
        { level: 'WARN' },
      ),
    ])
  }
  await withConnection(log.database, async (connection) => {
    connection.signal = options.signal
    const states = await readStates(connection, graph.name)
    const changed = nodes.some(
      (node) =>
        states.get(node.name)?.fingerprint !== fingerprintOf(graph, node) &&
        (states.has(node.name) || !isInlined(graph, node)),
    )
    await withRetries(async () => {
      // A mistake in the last dataset should not wait for all the others to run, nor leave a trigger behind.
      if (changed || run.rebuilt.size > 0) await rehearse(connection, graph, { ...settings, nodes })
      const captures = options.dryRun
        ? []
        : await installCaptures(
            { ...settings, connection, outside: await findOutside(connection, graph, nodes) },
            nodes,
          )
      const churn = await runTransaction(run, connection, nodes)
      if (!options.dryRun) await tidyUp(run, connection, captures, churn)
    }, onRetry)
  })
}
