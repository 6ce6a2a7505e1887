import { setTimeout as sleep } from 'node:timers/promises'

/** Asks the server, over a new connection, whether it is at work on a statement. True where that cannot be told. */
export type Probe = (statement: string) => Promise<boolean>

export interface Watched {
  /** The statement whose answer is awaited, if the next move is the server's. */
  readonly awaited: () => string | undefined
  /** Grows with every byte in either direction. */
  readonly traffic: () => number
}

const firstMs = 5000
const longestMs = 60_000
// A long statement may still be on its way over a slow line.
const charactersPerWait = 100_000

/**
 * Resolves when a connection has gone silent: nothing has moved on it, and twice in a row the server was not running its
 * statement. Keepalives do not notice that behind a proxy, and a time limit cannot tell it from a slow query.
 */
export async function silence({ awaited, traffic }: Watched, probe: Probe, signal: AbortSignal): Promise<void> {
  for (let [misses, waitMs] = [0, firstMs]; ; ) {
    const before = traffic()
    await sleep(waitMs, undefined, { signal, ref: false })
    const statement = traffic() === before ? awaited() : undefined
    const running = statement !== undefined && (await probe(statement))
    signal.throwIfAborted()
    misses = statement !== undefined && !running && traffic() === before ? misses + 1 : 0
    if (misses >= 2 + Math.floor((statement?.length ?? 0) / charactersPerWait)) return
    waitMs = running ? Math.min(waitMs * 2, longestMs) : firstMs
  }
}
