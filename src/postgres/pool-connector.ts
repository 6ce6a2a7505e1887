import type { Client, Pool, PoolClient } from 'pg'
import type { Connector } from './address/connector.js'
import { cannotConnect, connectWith, describe, newClient, probeOf } from './connect.js'
import { Connection } from './connection.js'

export function connectorOfPool(pool: Pool): Connector {
  const description = describe(newClient(pool.options))
  let hasBegun = false
  async function connect(signal?: AbortSignal): Promise<Connection> {
    // An update holds several connections at once. Waiting for the next while holding one could wait for ever.
    const hasRoom = pool.idleCount + (pool.options.max ?? 10) - pool.totalCount > pool.waitingCount
    if (hasBegun && !hasRoom) return besidePool(pool, signal)
    const client = await take(pool, signal).catch((error) =>
      Promise.reject(signal?.aborted ? signal.reason : cannotConnect(error, description)),
    )
    hasBegun = true
    return new Connection(client as unknown as Client, async (broken) => client.release(broken), probeOf(pool.options))
  }
  return { description, notices: [], connect }
}

/** A place in the pool's queue cannot be given up, so a client that comes too late is handed back. */
function take(pool: Pool, signal: AbortSignal | undefined): Promise<PoolClient> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted()
    signal?.addEventListener('abort', reject)
    pool
      .connect()
      .then((client) => (signal?.aborted ? client.release() : resolve(client)), reject)
      .finally(() => signal?.removeEventListener('abort', reject))
  })
}

/** A connection like the pool's own, which its hooks may have given a role or a search path. */
async function besidePool(pool: Pool, signal: AbortSignal | undefined): Promise<Connection> {
  const connection = await connectWith(pool.options, { signal })
  try {
    await (pool.options as { onConnect?: (client: Client) => unknown }).onConnect?.(connection.client)
    pool.emit('connect', Object.assign(connection.client, { release: () => {} }))
    return connection
  } catch (error) {
    await connection.close()
    throw cannotConnect(error, describe(connection.client))
  }
}
