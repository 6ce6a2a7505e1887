import { setTimeout as sleep } from 'node:timers/promises'
import { isPassing } from '../../postgres/database-error.js'

const attempts = 3

/** Tries again where another session was in the way. Bad data would fail again, and is not retried. */
export async function withRetries<T>(work: () => Promise<T>, onRetry: (error: unknown) => void): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await work()
    } catch (error) {
      if (attempt === attempts || !isPassing(error)) throw error
      onRetry(error)
      await sleep(attempt * (100 + Math.random() * 200))
    }
  }
}
