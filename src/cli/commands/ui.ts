import { once } from 'node:events'
import type { AddressInfo } from 'node:net'
import { dashboardServer, isLoopback } from '../../dashboard/server.js'
import { messageOf, SluiceError } from '../../definition/sluice-error.js'
import { withConnection } from '../../postgres/database.js'
import { isCurrent } from '../../postgres/migrate.js'
import type { DatabaseFlags } from '../flags.js'
import { print } from '../output/terminal.js'
import { interrupted, signalStatus } from '../signals.js'
import { useDatabase } from '../use-database.js'

export async function run(flags: DatabaseFlags & { host: string; port: number; token?: string }): Promise<number> {
  const token = flags.token || process.env.SLUICE_UI_TOKEN || undefined
  if (token === undefined && !isLoopback(flags.host)) {
    throw new SluiceError('INVALID_ARGUMENT', `listening on ${flags.host} needs a token`, {
      hint: 'Set SLUICE_UI_TOKEN, or give --token.',
    })
  }
  await useDatabase(flags, async (database) => {
    await withConnection(database, isCurrent)
    const server = dashboardServer(database, token, flags.env).listen(flags.port, flags.host)
    await once(server, 'listening').catch((error) =>
      Promise.reject(new SluiceError('CONNECTION_FAILED', messageOf(error), { hint: 'Choose another with --port.' })),
    )
    print(
      `The dashboard is at http://${flags.host.includes(':') ? `[${flags.host}]` : flags.host}:${(server.address() as AddressInfo).port}/`,
    )
    if (!interrupted.aborted) await once(interrupted, 'abort')
    server.close().closeAllConnections()
  })
  return signalStatus()
}
