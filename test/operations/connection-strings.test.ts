import { execFileSync } from 'node:child_process'
import { chmodSync, chownSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { materializedView, pipeline, update } from 'pg-sluice'
import { expect, onTestFinished, test, vi } from 'vitest'
import { faults } from '../../src/definition/error-codes.js'
import { openDatabase, withConnection, withDatabase } from '../../src/postgres/database.js'
import { trusted } from '../../src/sql/fragment.js'
import { withThrowawayDatabase } from '../../src/testing/throwaway-database.js'
import { startCluster } from '../support/cluster.js'
import { sluice } from '../support/command.js'
import { folderWith } from '../support/folder.js'
import { freePort } from '../support/ports.js'
import { runProgram } from '../support/programs.js'

const secret = 'hunter2'
const oddSecret = `${secret} +:?#\\'%`
const whereAmI = `select concat_ws(' ', current_setting('cluster_name'), current_database(), current_user,
  (select case when ssl then 'tls' when inet_client_addr() is null then 'socket' else 'plain' end from pg_stat_ssl where pid = pg_backend_pid()),
  nullif(current_setting('my.note', true), '')) as place`

function prepare(data, { uid = process.getuid(), gid = process.getgid() }) {
  const request = 'req -x509 -nodes -newkey rsa:2048 -subj /CN=test -addext subjectAltName=DNS:localhost'.split(' ')
  execFileSync('openssl', [...request, '-keyout', 'server.key', '-out', 'server.crt'], { cwd: data, stdio: 'pipe' })
  chownSync(join(data, 'server.key'), uid, gid)
  chmodSync(join(data, 'server.key'), 0o600)
  writeFileSync(join(data, 'postgresql.auto.conf'), `unix_socket_directories = '${dirname(data)}, /tmp'\n`)
  writeFileSync(
    join(data, 'pg_hba.conf'),
    'local all all trust\nhost all near all reject\nhost all postgres all trust\nhost all all all scram-sha-256\n',
  )
}

/** A primary and a standby, and variables that leave psql and Sluice nothing of this machine's to find. */
async function setUp() {
  const folder = folderWith()
  const closed = await freePort()
  const base = {
    HOME: folder.path,
    PGPASSFILE: folder.file('none'),
    PGSERVICEFILE: folder.file('services'),
    PGSYSCONFDIR: folder.file('etc'),
    PGHOST: '127.0.0.1',
    PGPORT: `${closed}`,
    PGUSER: 'postgres',
  }
  const setEnv = (env = {}) => {
    vi.unstubAllEnvs()
    for (const name of Object.keys(process.env)) if (/^(PG|DATABASE_URL)/.test(name)) vi.stubEnv(name, undefined)
    for (const [name, value] of Object.entries({ ...base, ...env })) vi.stubEnv(name, value)
  }
  onTestFinished(() => void vi.unstubAllEnvs())
  setEnv()
  const primary = await startCluster(`ssl = on\ncluster_name = 'primary'`, prepare)
  const standby = await startCluster(`cluster_name = 'standby'`)
  const roles = { ann: secret, odd: oddSecret, at: `${secret}@x`, spaced: `${secret} x`, near: secret }
  const statements = [
    ...Object.entries(roles).map(([role, word]) => `create role ${role} login password '${word.replace("'", "''")}'`),
    ...['shop', 'other', 'a b/c+d#é'].map((name) => `create database "${name}"`),
  ]
  runProgram('psql', ['-X', primary.url, ...statements.flatMap((statement) => ['-c', statement])])
  runProgram('psql', ['-X', standby.url, '-c', 'create database shop'])
  standby.control('stop')
  writeFileSync(join(standby.data, 'standby.signal'), '')
  standby.control('start')
  folder.write(
    'services',
    `# ours\n[shop]\n  host=127.0.0.1\nport=${primary.port}\ndbname=shop\ndbname=other\nuser=ann\npassword=${secret}\n\n[slip]\npassword ${secret}\n`,
  )
  folder.write('.pg_service.conf', `[home]\nport=${standby.port}\ndbname=shop\n`)
  folder.write('etc/pg_service.conf', `[system]\nport=${primary.port}\ndbname=other\n`)
  folder.write('trusting/.postgresql/root.crt', readFileSync(join(primary.data, 'server.crt')))
  const lines = `#*:*:*:*:no\n127.0.0.1:${closed}:*:ann:no\n*:*:other:ann:no\n127.0.0.1:${primary.port}:*:ann:${secret}\r\n*:*:*:odd:${oddSecret.replace(/[:\\]/g, '\\$&')}:more\n*:*:*:ann:no\n`
  for (const [name, mode] of Object.entries({ '.pgpass': 0o600, private: 0o600, open: 0o644 })) {
    folder.write(name, lines)
    chmodSync(folder.file(name), mode)
  }
  return { folder, base, setEnv, primary, standby, closed }
}

function byPsql(text) {
  try {
    return runProgram('psql', ['-XwAt', '-d', text, '-c', whereAmI]).trim()
  } catch {
    return 'fails'
  }
}

const placeOf = async (connection) => (await connection.rows(trusted(whereAmI)))[0].place

async function bySluice(databaseUrl) {
  const said = []
  const place = await withDatabase({ databaseUrl }, (database) => {
    said.push(database.description, ...database.notices)
    return withConnection(database, placeOf)
  }).catch((error) => {
    said.push(error.stack)
    return { definition: 'status 2', operation: 'status 3' }[faults[error.code]]
  })
  return { place, said: said.join('\n') }
}

test('a connection string means what it means to psql', { timeout: 300_000 }, async () => {
  const { folder, base, setEnv, primary, standby, closed } = await setUp()
  const [p, s, c] = [primary.port, standby.port, closed].map((port) => `127.0.0.1:${port}`)
  const [url, pairs, sockets] = [`postgres://${p}/shop`, `port=${primary.port} dbname=shop`, dirname(primary.data)]
  const [shop, other, plain, ann, spare] = [
    'primary shop postgres tls',
    'primary other postgres tls',
    'primary shop postgres plain',
    'primary shop ann tls',
    'standby shop postgres plain',
  ]
  const wanting = (hosts, kind) => `postgres://${hosts}/shop?target_session_attrs=${kind}`
  const readOnly = { PGOPTIONS: '-c default_transaction_read_only=on' }

  const alike = [
    [url, shop],
    [`postgresql://ann:${secret}@${p}/shop`, ann],
    [`${url}?dbname=other`, other],
    [`${url}?dbname=`, 'primary postgres postgres tls', { PGDATABASE: 'other' }],
    [`postgres://ann:${secret}@${p}/shop?user=postgres&options=`, shop, { PGOPTIONS: '-c my.note=hi' }],
    [`postgres://${c}/nothing?port=${primary.port}&dbname=shop&user=ann&password=${secret}`, ann],
    [`postgres://${p}?dbname=shop&application_name=a%40b`, shop],
    [`postgres://:${primary.port}`, other, { PGDATABASE: 'other' }],
    [`postgres://${p}`, 'primary postgres postgres tls'],
    [`postgres://${p}/a%20b%2Fc+d#%C3%A9`, 'primary a b/c+d#é postgres tls'],
    [`postgres://odd:${encodeURIComponent(oddSecret)}@${p}/shop`, 'primary shop odd tls'],
    [`postgres://odd:${secret}%20+:?#\\'%25@${p}/shop`, 'primary shop odd tls'],
    [`${url}?user=odd&password=${secret}%20+:?#\\'%25`, 'primary shop odd tls'],
    [`${url}?options=-c%20my.note%3Da+b`, `${shop} a+b`],
    [`postgres://${encodeURIComponent(sockets)}:${primary.port}/shop`, 'primary shop postgres socket'],
    [`postgres:///shop?host=${sockets}&port=${primary.port}&sslmode=require`, 'primary shop postgres socket'],
    [`postgres://[::1]:${closed},${p}/shop`, shop],
    [`${url}?ssl=true`, shop],
    [`${url}?sslmode=disable`, plain, { PGSSLMODE: 'require' }],
    [`${url}?connect_timeout=5&keepalives=0&keepalives_count=3&client_encoding=UTF8&gssencmode=disable`, shop],
    [pairs, shop],
    [` host = 127.0.0.1\tport= ${primary.port}\ndbname ='other' dbname=shop `, shop],
    [`${pairs} dbname='a b/c+d#é' options='-c my.note=hi'`, 'primary a b/c+d#é postgres tls hi'],
    [`${pairs} user=odd password='${oddSecret.replace(/['\\]/g, '\\$&')}'`, 'primary shop odd tls'],
    [`${pairs} user=spaced password=${secret}\\ x`, 'primary shop spaced tls'],
    [`${pairs} dbname=''`, 'primary postgres postgres tls', { PGDATABASE: 'other' }],
    [`${pairs} host=localhost hostaddr=127.0.0.1 sslmode=verify-full sslrootcert=${primary.data}/server.crt`, shop],
    [`${pairs} host=localhost sslmode=verify-full`, shop, { HOME: folder.file('trusting') }],
    [`${pairs} sslmode=verify-ca ssl_min_protocol_version=TLSv1.3`, shop, { HOME: folder.file('trusting') }],
    [`postgres://${c},${s},${p}/shop`, spare],
    [`host=127.0.0.1,${sockets} port=${closed},${primary.port} dbname=shop`, 'primary shop postgres socket'],
    [`host=${folder.path.replaceAll(' ', '\\ ')},127.0.0.1 ${pairs}`, shop],
    [wanting(`${s},${p}`, 'read-write'), shop],
    [wanting(`${c},${s},${p}`, 'primary'), shop],
    [wanting(`${p},${s}`, 'read-only'), spare],
    [wanting(`${p},${s}`, 'read-only'), shop, readOnly],
    [wanting(`${p},${s}`, 'standby'), spare, readOnly],
    [wanting(`${p},${s}`, 'prefer-standby'), spare],
    [wanting(`${c},${p}`, 'prefer-standby'), shop],
    [
      'dbname=shop',
      shop,
      { PGHOST: '127.0.0.1,127.0.0.1', PGPORT: `${standby.port},${primary.port}`, PGTARGETSESSIONATTRS: 'primary' },
    ],
    ['service=shop', ann, { PGDATABASE: 'other' }],
    ['postgres:///other?service=shop', 'primary other ann tls'],
    ['postgres://', ann, { PGSERVICE: 'shop' }],
    ['service=home', spare, { PGSERVICEFILE: undefined }],
    ['service=system', other],
    [`${pairs} user=ann`, ann, { PGPASSWORD: secret }],
    [`${pairs} user=ann`, ann, { PGPASSFILE: undefined }],
    [`postgres://ann@${c},${p}/shop`, ann, { PGPASSFILE: folder.file('private') }],
    [`${pairs} user=odd passfile='${folder.file('private')}'`, 'primary shop odd tls'],
  ]
  for (const [text, place, env] of alike) {
    setEnv(env)
    expect.soft(byPsql(text), `psql: ${text}`).toBe(place)
    const { place: reached, said } = await bySluice(text)
    expect.soft(reached, `${text}\n${said}`).toBe(place)
    expect.soft(said, text).not.toContain(secret)
  }

  // Where psql connects and Sluice does not, or the reverse, or neither: psql's outcome, Sluice's, and what Sluice says.
  const unlike = [
    [
      `${pairs} host=${sockets} requirepeer=${execFileSync('stat', ['-c', '%U', primary.data], { encoding: 'utf8' })}`,
      'primary shop postgres socket',
      'status 2',
      'requirepeer',
    ],
    ['shop', shop, 'status 2', 'a bare name', { PGPORT: `${primary.port}` }],
    [`${pairs} sslmode=require sslrootcert=/nowhere`, shop, 'status 2', 'sslrootcert'],
    [`${url}?ssl=false`, 'fails', plain],
    [`${url}?ssl=0`, 'fails', plain],
    [`${url}?ssl=no-verify`, 'fails', shop],
    [`${url}?ssl=1`, 'fails', 'status 3', 'certificate'],
    [`${url}?sslMode=disable`, 'fails', plain],
    [`postgres://${s}/shop?sslMode=require`, 'fails', 'status 3', 'does not support SSL'],
    [`${url}?schema=public&connection_limit=1&pool_timeout=0&pgbouncer=true&sslaccept=strict`, 'fails', shop, /shop$/],
    [`${url}?dbnme=other&statement_timeout=9000`, 'fails', shop, '"dbnme" is unknown. Did you mean "dbname"?'],
    [`${url}?options=-c+my.note%3Dhi`, 'fails', `${shop} hi`],
    [`${url}?user=spaced&password=${secret}+x`, 'fails', 'primary shop spaced tls'],
    [`socket://postgres@${sockets}?db=shop&port=${primary.port}`, undefined, 'primary shop postgres socket'],
    [`postgres://at:${secret}@x@${p}/shop`, undefined, 'primary shop at tls'],
    [`${pairs} host='' user=near`, undefined, 'primary shop near socket'],
    [url, 'fails', shop, 'PGSERVICE is ignored', { PGSERVICE: 'gone' }],
    ['service=gone', 'fails', 'status 2', '"gone" is not defined'],
    ['service=slip', 'fails', 'status 2', 'service file'],
    [`${pairs} dbnme=other`, 'fails', 'status 2', 'dbnme'],
    [`${pairs} gssencmode=require`, undefined, 'status 2', 'gssencmode'],
    [`${pairs} user=ann password=${secret} require_auth=scram-sha-256`, undefined, ann],
    [`${pairs} user=ann password=${secret} require_auth=!scram-sha-256`, 'fails', 'status 3', 'require_auth'],
    [`${pairs} require_auth=scram-sha-256`, 'fails', 'status 3', 'require_auth'],
    [`${pairs} host=127.0.0.1,127.0.0.1,127.0.0.1 port=${closed},${closed}`, 'fails', 'status 2', 'one for each host'],
    [wanting(`${c},${s}`, 'read-write'), 'fails', 'status 3', /ECONNREFUSED.*\n.*is a read-only standby/],
    [wanting(p, 'master'), 'fails', 'status 2', 'target_session_attrs must be'],
    [`postgres://${s},${p}/other`, 'fails', 'status 3', '"other" does not exist'],
    [`${pairs} user=ann`, 'fails', 'status 3', 'none was given'],
    [`${pairs} user=ann`, 'fails', 'status 3', 'chmod 600', { PGPASSFILE: folder.file('open') }],
    [`${url}&password=${secret}`, 'fails', 'status 2', 'must start with ?'],
    [`${url}?user=ann?password=${secret}`, 'fails', 'status 2', 'has run into the value of user'],
    [`${pairs} user=annpassword=${secret}`, 'fails', 'status 2', 'has run into the value of user'],
    [`${url}?user=ann&password${secret}`, 'fails', 'status 3', 'asks for a password'],
    [`${url}?user=ann&password=x&${secret}=y`, 'fails', 'status 3', 'authentication failed'],
    [`postgres://127.0.0.1:${closed}/${secret}@${p}/shop`, 'fails', 'status 2', 'an @ after the host'],
    [`postgres://127.0.0.1:${secret}/shop`, 'fails', 'status 2', 'a port must be'],
    [`postgres://ann%3A${secret}@${p}/shop?password=x`, 'fails', 'status 3', /ann:\*\*\*@.*for user "ann:\*\*\*"/],
    [
      `postgres://${p}`,
      'fails',
      'status 2',
      'the value of dbname',
      { PGDATABASE: `postgres://ann:${secret}@${p}/shop` },
    ],
    [`postgres://${s}/shop`, 'fails', 'status 3', 'does not support SSL', { PGREQUIRESSL: '1' }],
    [`postgres://${s}/shop?sslmode=`, 'fails', 'status 3', 'does not support SSL', { PGSSLMODE: 'require' }],
    [`${pairs} dbname= password=${secret}`, 'fails', 'status 2', 'has run into the value of dbname'],
    [`${pairs} password=x ${secret}`, 'fails', 'status 2', 'is no key=value'],
    [`${pairs} password='${secret}`, 'fails', 'status 2', 'closing quote'],
  ]
  for (const [text, ofPsql, ofSluice, words = '', env] of unlike) {
    setEnv(env)
    // Without an outcome, psql's depends on its build, or it would look for a server that this test has not started.
    if (ofPsql) expect.soft(byPsql(text), `psql: ${text}`).toBe(ofPsql)
    const { place, said } = await bySluice(text)
    expect.soft(place, `${text}\n${said}`).toBe(ofSluice)
    expect.soft(said, text).toMatch(words)
    expect.soft(said, text).not.toContain(secret)
  }

  setEnv()
  const commands = [
    [['sql', whereAmI], `${url}?ssl=false`, 0, plain],
    [['sql', whereAmI], `${url}?dbnme=x`, 0, /warning .*"dbnme"/],
    [['sql', whereAmI, '--json'], `${url}&password=${secret}`, 2, 'INVALID_ARGUMENT'],
    [['update', `${pairs} password='x ${secret}'`, '--json'], url, 2, 'password=***'],
    [['update', `postgres://ann:${secret}@${p}/shop`, '--json'], url, 2, ':***@'],
  ]
  for (const [words, text, expected, shown] of commands) {
    const { status, stdout, stderr } = await sluice(words, { url: text, env: base, cwd: folder.path })
    expect.soft(status, stderr).toBe(expected)
    expect.soft(stdout + stderr).toMatch(shown)
    expect.soft(stdout + stderr).not.toContain(secret)
  }

  // A whole update, and a test of a pipeline, each in the database that it should be in.
  const datasets = [materializedView('t', { query: 'select 1 as n' })]
  await update(pipeline({ name: 'p', datasets }), { databaseUrl: `${wanting(`${c},${p}`, 'primary')}&dbname=other` })
  expect(runProgram('psql', ['-XAt', `postgres://${p}/other`, '-c', 'table p.t'])).toBe('1\n')
  for (const text of [pairs, `${url}?dbname=other`])
    expect(await withThrowawayDatabase(text, (database) => withConnection(database, placeOf))).toMatch('sluice_test_')

  // Connections that are open together share a server, though a host before it has come back.
  standby.control('stop')
  const database = await openDatabase({ databaseUrl: `postgres://${s},${p}/shop` })
  await withConnection(database, async () => {
    standby.control('start')
    expect(await withConnection(database, placeOf)).toBe(shop)
  })
  expect(await withConnection(database, placeOf)).toBe(spare)
})
