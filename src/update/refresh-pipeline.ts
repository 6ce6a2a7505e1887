import { SluiceError } from '../definition/sluice-error.js'
import { isInlined } from '../graph/streams.js'
import { dueRenamings } from '../refresh/rename-datasets.js'
import { installCaptures } from '../sources/capture/install-captures.js'
import { findOutside } from '../sources/outside.js'
import type { DatasetState } from '../state/dataset-state.js'
import { statesOf } from '../state/dataset-state.js'
import { fingerprintOf } from '../state/fingerprint.js'
import { tidyUp } from './after/tidy-up.js'
import { LogKeeper } from './before/log-keeper.js'
import type { Rehearsed } from './before/rehearse.js'
import { rehearse } from './before/rehearse.js'
import { enlist, intentOf, listenerOf, type OpenUpdate, onRetry, warn } from './open-update.js'
import { commitEach } from './transaction/commit-each.js'
import { withRetries } from './transaction/retry.js'
import { runTransaction } from './transaction/run-transaction.js'
import { makeRoom } from './vacuum.js'

/** The work of an update, between the opening of its record and the closing. */
export async function refreshPipeline(update: OpenUpdate): Promise<void> {
  const { graph, nodes, options, log } = update
  const intent = intentOf(update)
  const connection = await log.database.connect(options.signal)
  try {
    enlist(update, connection)
    const states = await statesOf(connection, graph)
    refuseIfRedefined(update, states)
    const changed = nodes.some(
      (node) =>
        states.get(node.name)?.fingerprint !== fingerprintOf(graph, node) &&
        (states.has(node.name) || !isInlined(graph, node)),
    )
    const due = changed || update.rebuilt.size + intent.adopted.size + dueRenamings(nodes, states).length > 0
    let rehearsed: Rehearsed | undefined
    const captures = await withRetries(
      async () => {
        // A mistake in the last dataset should not wait for all the others to run, nor leave a trigger behind.
        if (due) rehearsed = await rehearse(connection, graph, { ...intent, nodes })
        for (const notice of rehearsed?.notices ?? []) warn(update, undefined, notice)
        if (options.dryRun || graph.settings.env !== undefined) return []
        const outside = await findOutside(connection, graph, nodes)
        return installCaptures({ connection, graph, outside }, nodes, intent, listenerOf(update).warn)
      },
      onRetry(update, []),
    )
    if (!options.dryRun)
      await makeRoom(
        connection,
        nodes.flatMap(({ name }) => states.get(name)?.layout ?? []),
      )
    const logs = new LogKeeper(update, states, rehearsed?.datasets)
    // A dataset of a dry run has to see the rows that those before it have not committed.
    const churn =
      options.commit === 'dataset' && !options.dryRun
        ? await commitEach(update, connection, logs)
        : await withRetries(() => runTransaction(update, connection, nodes, 'update', logs), onRetry(update, nodes))
    for (const node of nodes) options.lastRun?.set(node.filedAs, `${node.name} ${fingerprintOf(graph, node)}`)
    if (!options.dryRun) await tidyUp(update, connection, captures, churn)
  } finally {
    await connection.close()
  }
}

/** A process that keeps running has read its definition once, and would undo a newer one. */
function refuseIfRedefined(
  { graph, options: { lastRun } }: OpenUpdate,
  states: ReadonlyMap<string, DatasetState>,
): void {
  const own = (name: string): string[] =>
    graph.nodes.flatMap((node) => (node.name === name ? `${name} ${fingerprintOf(graph, node)}` : []))
  const newer = [...states.values()].find(
    ({ filedAs, storedAs, fingerprint }) =>
      lastRun?.has(filedAs) && ![lastRun.get(filedAs), ...own(storedAs)].includes(`${storedAs} ${fingerprint}`),
  )
  if (newer)
    throw new SluiceError(
      'INCOMPATIBLE_CHANGE',
      `another process has updated "${newer.storedAs}" with another definition`,
      {
        hint: 'Start this one again, so that it reads the definition anew.',
      },
    )
}
