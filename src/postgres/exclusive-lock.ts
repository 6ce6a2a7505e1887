import { setTimeout as sleep } from 'node:timers/promises'
import { SluiceError } from '../definition/sluice-error.js'
import { join, type Sql, sql } from '../sql/fragment.js'
import type { Connection } from './connection.js'
import { sqlStateOf } from './database-error.js'

const tryForMs = 100
const waitFor = (ms: number): Sql => sql`set local lock_timeout = ${ms}`

export interface Patience {
  /** How long to keep trying. */
  readonly totalMs: number
  /** The transaction's own lock timeout, which is put back afterwards. */
  readonly usualMs: number
  /** For a lock that holds no reader: each try lasts until autovacuum has given way, which it does after a second. */
  readonly outlastsVacuum?: boolean
}

/** Runs statements that need an exclusive lock. New readers queue behind a waiting request, so each wait is short. */
export async function runExclusively(
  connection: Connection,
  statements: Sql,
  { totalMs, usualMs, outlastsVacuum }: Patience,
): Promise<void> {
  for (const deadline = Date.now() + totalMs; ; ) {
    try {
      await connection.attempt(() =>
        connection.query(join([waitFor(outlastsVacuum ? 1500 : tryForMs), statements, waitFor(usualMs)], ';\n')),
      )
      return
    } catch (error) {
      if (!['55P03', '40P01'].includes(sqlStateOf(error))) throw error
      if (Date.now() >= deadline) {
        const hint =
          'Changing its shape needs a moment without readers. Try again when they are done, or raise --lock-timeout.'
        throw new SluiceError('LOCK_TIMEOUT', `other sessions kept using it for ${Math.round(totalMs / 100) / 10} s`, {
          hint,
          cause: (error as Error).cause,
        })
      }
    }
    await sleep(100 + Math.random() * 300)
  }
}
