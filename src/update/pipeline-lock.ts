import { setTimeout as sleep } from 'node:timers/promises'
import { SluiceError } from '../definition/sluice-error.js'
import type { Connection } from '../postgres/connection.js'
import type { Database } from '../postgres/database.js'
import { beginReadCommitted } from '../postgres/session-settings.js'
import { literal, sql } from '../sql/fragment.js'

export interface LockOptions {
  readonly wait?: boolean
  readonly signal?: AbortSignal
  readonly onWait?: () => void
}

const heartbeatMs = 5000

/**
 * One update of a pipeline at a time. The lock is held by an idle transaction on a connection of its own: so it is
 * had before the update's snapshot exists, lasts across retries, and works through a pooler in transaction mode.
 */
export async function withPipelineLock<T>(
  database: Database,
  pipeline: string,
  options: LockOptions,
  work: () => Promise<T>,
): Promise<T> {
  const connection = await database.connect()
  let heartbeat: NodeJS.Timeout | undefined
  try {
    // A second try allows for the server not yet having noticed that the holder has just died.
    for (let tries = 1; !(await tryLock(connection, pipeline)); tries++) {
      if (tries === 2 && !options.wait) {
        throw new SluiceError('PIPELINE_LOCKED', `another update of the pipeline "${pipeline}" is running`, {
          hint: 'Try again when it has ended, or use --wait.',
        })
      }
      if (tries === 2) options.onWait?.()
      await sleep(tries === 1 ? 20 : 200)
      options.signal?.throwIfAborted()
    }
    let beating = false
    heartbeat = setInterval(() => {
      if (beating) return
      beating = true
      connection.query(sql`select`).then(
        () => (beating = false),
        () => {},
      )
    }, heartbeatMs).unref()
    return await work()
  } finally {
    clearInterval(heartbeat)
    await connection.close()
  }
}

async function tryLock(connection: Connection, pipeline: string): Promise<boolean> {
  await connection.begin([beginReadCommitted])
  const [row] = await connection.rows<{ locked: boolean }>(
    sql`select pg_try_advisory_xact_lock(hashtextextended(${literal(`sluice pipeline ${pipeline}`)}, 0)) as locked`,
  )
  if (!row?.locked) await connection.rollback()
  return row?.locked === true
}
