import { setTimeout as sleep } from 'node:timers/promises'
import { SluiceError } from '../../definition/sluice-error.js'
import type { Connection } from '../../postgres/connection.js'
import { type Database, withConnection } from '../../postgres/database.js'
import { beginReadCommitted, mayLast } from '../../postgres/session-settings.js'
import { literal, type Sql, sql } from '../../sql/fragment.js'

export interface LockOptions {
  readonly wait?: boolean
  readonly signal?: AbortSignal
  readonly onWait?: () => void
}

export interface HeldLock {
  /** Fires with the caller's signal, and when the lock is lost. */
  readonly signal: AbortSignal
  /** Asks the server, over any connection, and throws unless the lock is still held. */
  readonly confirm: (connection: Connection) => Promise<void>
}

const heartbeatMs = 2000

/**
 * One update of a pipeline at a time. The lock is held by an idle transaction on a connection of its own: so it is
 * had before the update's snapshot exists, lasts across retries, and works through a pooler in transaction mode.
 */
export async function withPipelineLock<T>(
  database: Database,
  pipeline: string,
  options: LockOptions,
  work: (lock: HeldLock) => Promise<T>,
): Promise<T> {
  const { holder, pid } = await takeLock(database, pipeline, options)
  const stop = new AbortController()
  const passOn = (): void => stop.abort(options.signal?.reason)
  function lose(): void {
    stop.abort(lockLost(pipeline))
    holder.sever()
  }
  async function confirm(connection: Connection): Promise<void> {
    if ((await connection.query(heldBy(pid, pipeline))).rowCount === 0) lose()
    stop.signal.throwIfAborted()
  }
  // The end of the session may never reach a connection that has gone silent, so a second one asks.
  const heartbeat = startHeartbeat(holder, lose, () => withConnection(database, confirm))
  holder.client.on('error', lose)
  options.signal?.addEventListener('abort', passOn)
  if (options.signal?.aborted) passOn()
  try {
    return await work({ signal: stop.signal, confirm })
  } finally {
    clearInterval(heartbeat)
    holder.client.off('error', lose)
    options.signal?.removeEventListener('abort', passOn)
    await holder.close()
  }
}

function keyOf(pipeline: string): Sql {
  return sql`hashtextextended(${literal(`sluice pipeline ${pipeline}`)}, 0)`
}

function heldBy(pid: number, pipeline: string): Sql {
  return sql`select from pg_locks where locktype = 'advisory' and pid = ${pid} and granted and objsubid = 1
    and (classid::bigint << 32 | objid::bigint) = ${keyOf(pipeline)}`
}

function lockLost(pipeline: string): SluiceError {
  return new SluiceError(
    'CONNECTION_FAILED',
    `the session that held the lock of the pipeline "${pipeline}" has ended`,
    {
      hint: 'Nothing was committed without the lock, and it is safe to try again. If this recurs, look for what ends sessions that are idle in a transaction.',
    },
  )
}

async function takeLock(
  database: Database,
  pipeline: string,
  options: LockOptions,
): Promise<{ holder: Connection; pid: number }> {
  let holder = await database.connect(options.signal)
  try {
    for (let tries = 1; ; tries++) {
      await holder.begin([beginReadCommitted, ...mayLast])
      const [taken] = await holder.rows<{ pid: number }>(
        sql`select pg_backend_pid() as pid where pg_try_advisory_xact_lock(${keyOf(pipeline)})`,
      )
      if (taken) return { holder, pid: taken.pid }
      await holder.rollback()
      // A second try allows for the server not yet having noticed that the holder has just died.
      if (tries === 2 && !options.wait) {
        throw new SluiceError('PIPELINE_LOCKED', `another update of the pipeline "${pipeline}" is running`, {
          hint: 'Try again when it has ended, or use --wait.',
        })
      }
      if (tries === 2) options.onWait?.()
      await sleep(tries === 1 ? 20 : 200)
      options.signal?.throwIfAborted()
      if (holder.broken) holder = await holder.close().then(() => database.connect(options.signal))
    }
  } catch (error) {
    await holder.close()
    throw error
  }
}

/** Keeps the transaction from counting as abandoned. Any error ends it, and the lock with it. */
function startHeartbeat(holder: Connection, onError: () => void, whenLate: () => Promise<void>): NodeJS.Timeout {
  let [beating, asking] = [false, false]
  return setInterval(() => {
    if (!beating) {
      beating = true
      holder.query(sql`select`).then(() => (beating = false), onError)
    } else if (!asking) {
      asking = true
      whenLate()
        .catch(() => {})
        .then(() => (asking = false))
    }
  }, heartbeatMs).unref()
}
