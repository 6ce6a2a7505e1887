import { setTimeout as sleep } from 'node:timers/promises'
import type { SluiceError } from '../../definition/sluice-error.js'
import type { OpenUpdate } from '../open-update.js'
import type { UpdateResult } from '../result.js'
import { loggedError } from '../tally.js'

// Enough to find that the log's connection has gone too, and to outlast a quick restart of the server.
const pausesMs = [0, 100, 500, 2000]

export function stateAfter(error: SluiceError | undefined): UpdateResult['state'] {
  return !error ? 'COMPLETED' : error.code === 'CANCELED' ? 'CANCELED' : 'FAILED'
}

/**
 * Records the end of a failed update or a dry run, and gives the error that stands: none, where a COMMIT went through
 * whose answer was lost. If the server cannot be reached, the next update closes the record.
 */
export async function closeRecord(
  { log, tally, nodes, options }: OpenUpdate,
  error: SluiceError | undefined,
): Promise<SluiceError | undefined> {
  const certain = error?.code === 'OUTCOME_UNKNOWN' ? (error.cause as SluiceError) : error
  const giveUpAt = Date.now() + 10_000
  for (const pauseMs of pausesMs) {
    await sleep(pauseMs)
    try {
      if (error) await log.endStrays()
      if (options.commit === 'dataset') for (const name of await log.committedDatasets()) tally.committed({ name })
      const { events, statements } = tally.uncommitted(log, stateAfter(error))
      const standing = await log.close(stateAfter(error), events, statements, certain && loggedError(certain))
      if (!error || standing !== 'COMPLETED') return certain
      for (const node of nodes) tally.committed(node)
      return undefined
    } catch (thrown) {
      if ((thrown as SluiceError).code !== 'CONNECTION_FAILED' || Date.now() > giveUpAt) break
    }
  }
  return error
}
