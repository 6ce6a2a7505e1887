import { once } from 'node:events'
import { appendFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs'
import { type AddressInfo, createServer } from 'node:net'
import { dirname, join } from 'node:path'
import { messageOf } from '../../definition/sluice-error.js'
import type { RunProgram } from './run-program.js'

/** Gives the port. */
export async function startServer(home: string, run: RunProgram): Promise<number> {
  const lastPort = join(dirname(home), 'port')
  // The same port as last time where it is free, so that a saved connection in a BI tool keeps working.
  let wanted = existsSync(lastPort) ? Number(readFileSync(lastPort, 'utf8')) || 0 : 0
  for (let attempt = 1; ; attempt++) {
    const port = await freePort(wanted)
    try {
      await run('pg_ctl', (home) => [
        'start',
        '--wait',
        '--timeout=600',
        '-D',
        join(home, 'data'),
        '-l',
        join(home, 'server.log'),
        '-o',
        `-p ${port}`,
      ])
      writeFileSync(lastPort, String(port))
      return port
    } catch (error) {
      if (attempt === 3) throw error
      // Older data has the machine's time zone in its settings, by a name that only the build that made it may know.
      if (messageOf(error).includes('invalid value for parameter "log_timezone"'))
        appendFileSync(join(home, 'data', 'postgresql.conf'), "\nlog_timezone = 'UTC'\n")
      else wanted = 0
    }
  }
}

async function freePort(wanted: number): Promise<number> {
  const server = createServer().listen(wanted, '127.0.0.1')
  try {
    await once(server, 'listening')
  } catch (error) {
    if (wanted === 0) throw error
    return freePort(0)
  }
  const { port } = server.address() as AddressInfo
  await once(server.close(), 'close')
  return port
}
