import { execFileSync } from 'node:child_process'
import { chmodSync, chownSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { startCluster } from '../support/cluster.js'
import { sluice } from '../support/command.js'
import { folderWith } from '../support/folder.js'
import { runProgram } from '../support/programs.js'

function certify(folder, name, address) {
  const [key, certificate] = ['key', 'crt'].map((ending) => join(folder, `${name}.${ending}`))
  const request = [
    'req',
    '-x509',
    '-nodes',
    '-newkey',
    'rsa:2048',
    '-subj',
    '/CN=test',
    '-addext',
    `subjectAltName=IP:${address}`,
  ]
  execFileSync('openssl', [...request, '-keyout', key, '-out', certificate], { stdio: 'pipe' })
  return { key, certificate }
}

const startWith = (address) =>
  startCluster('ssl = on', (data, { uid = process.getuid(), gid = process.getgid() }) => {
    const { key } = certify(data, 'server', address)
    chownSync(key, uid, gid)
    chmodSync(key, 0o600)
    writeFileSync(join(data, 'pg_hba.conf'), 'host all bound all scram-sha-256\nhost all all all trust\n')
  })

async function encrypted({ url }, query, env = {}) {
  const { status, stdout, stderr } = await sluice(
    ['sql', 'select ssl from pg_stat_ssl where pid = pg_backend_pid()', '--json'],
    { url: `${url}?${query}`, env },
  )
  expect(stderr).not.toContain('Warning')
  return status === 0 ? JSON.parse(stdout)[0].ssl : `exit ${status}`
}

test('TLS settings mean what they mean to psql', async () => {
  const [plain, right, misnamed] = [await startCluster(), await startWith('127.0.0.1'), await startWith('192.0.2.1')]
  runProgram('psql', [right.url, '-c', `create role bound login password 'word'`])
  const trusting = (server) => `sslrootcert=${join(server.data, 'server.crt')}`
  const stranger = `sslrootcert=${certify(folderWith({}).path, 'other', '127.0.0.1').certificate}`
  const cases = [
    [plain, '', false],
    [plain, 'sslmode=prefer', false],
    [plain, 'sslmode=require', 'exit 3'],
    [plain, '', 'exit 3', { PGSSLMODE: 'require' }],
    [right, '', true],
    [right, 'sslmode=disable', false],
    [right, 'sslmode=require', true],
    [right, `sslmode=require&${stranger}`, 'exit 3'],
    [right, 'sslmode=verify-full', 'exit 3'],
    [right, `sslmode=verify-full&${trusting(right)}`, true],
    [right, 'sslmode=verify-full', true, { PGSSLROOTCERT: join(right.data, 'server.crt') }],
    [misnamed, `sslmode=verify-ca&${trusting(misnamed)}`, true],
    [misnamed, `sslmode=verify-full&${trusting(misnamed)}`, 'exit 3'],
    [right, 'sslmode=verify_full', 'exit 2'],
    [right, 'channel_binding=require', 'exit 3'],
    [right, 'channel_binding=require&user=bound&password=word', true],
  ]
  for (const [server, query, expected, env] of cases) expect(await encrypted(server, query, env), query).toBe(expected)
})
