import { connect } from 'node:net'
import type { Client } from 'pg'

const cancelRequestCode = 80877102
const patienceMs = 5000

/** The protocol's CancelRequest, which needs no free connection slot and which poolers pass on. */
export function requestCancel(client: Client): void {
  const { host, port, processID, secretKey } = client as Client & { processID: number; secretKey: number }
  const request = Buffer.alloc(16)
  for (const [at, value] of [16, cancelRequestCode, processID, secretKey].entries()) request.writeInt32BE(value, at * 4)
  const socket = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host)
  socket
    .on('error', () => {})
    .setTimeout(patienceMs, () => socket.destroy())
    .unref()
    .write(request)
}
