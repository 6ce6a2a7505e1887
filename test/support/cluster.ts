import { appendFileSync, chmodSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { freePort } from './ports.js'
import { runProgram } from './programs.js'

const account = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {}

/** `prepare` may add files to the data folder before the first start. */
export async function startCluster(settings = '', prepare = (_data, _account) => {}) {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-cluster-'))
  chmodSync(folder, 0o777)
  const [data, port] = [join(folder, 'data'), await freePort()]
  runProgram('initdb', ['-D', data, '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--locale=C', '--no-sync'], account)
  appendFileSync(
    join(data, 'postgresql.conf'),
    `port = ${port}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = ''\nfsync = off\n${settings}\n`,
  )
  prepare(data, account)
  const control = (...args) => runProgram('pg_ctl', [...args, '-w', '-D', data, '-l', join(folder, 'log')], account)
  control('start')
  onTestFinished(() => {
    control('stop', '-m', 'immediate')
    rmSync(folder, { recursive: true, force: true })
  })
  return { url: `postgres://postgres@127.0.0.1:${port}/postgres`, port, data, control }
}
