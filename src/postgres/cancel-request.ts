import { connect } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Client } from 'pg'

const cancelRequestCode = 80877102
const everyMs = 250
const statementPatienceMs = 5000
const requestPatienceMs = 10_000

/**
 * Asks the server to cancel the client's statement, again and again, since a request that arrives before its statement
 * does nothing. Calls `giveUp` if that does not help. The function returned stops it, and waits for the last request.
 */
export function startCanceling(client: Client, giveUp: () => void): () => Promise<void> {
  const stopped = new AbortController()
  const timer = setTimeout(() => {
    stopped.abort()
    giveUp()
  }, statementPatienceMs)
  const repeat = async (): Promise<void> => {
    while (!stopped.signal.aborted) {
      await requestCancel(client)
      await sleep(everyMs, undefined, { signal: stopped.signal }).catch(() => {})
    }
  }
  const requests = repeat()
  return () => {
    clearTimeout(timer)
    stopped.abort()
    return requests
  }
}

/**
 * The protocol's CancelRequest, which needs no free connection slot and which poolers pass on. The server must be the
 * one to hang up: PgBouncer 1.18 and 1.19 crash when the sender leaves while they are passing the request on.
 */
function requestCancel(client: Client): Promise<void> {
  const { host, port, processID, secretKey } = client as Client & { processID: number; secretKey: number }
  const request = Buffer.alloc(16)
  for (const [at, value] of [16, cancelRequestCode, processID, secretKey].entries()) request.writeInt32BE(value, at * 4)
  const socket = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host)
  return new Promise((resolve) => {
    socket
      .on('error', () => {})
      .on('close', () => resolve())
      .setTimeout(requestPatienceMs, () => socket.destroy())
      .resume()
      .write(request)
  })
}
