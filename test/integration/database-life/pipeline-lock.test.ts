import { materializedView, streamingTable } from 'pg-sluice'
import { expect } from 'vitest'
import { failureOf, test, until, withParts } from '../../support/database.js'
import { startProxy } from '../../support/proxy.js'

const gated = [
  streamingTable('a', { query: 'select n from stream(src)' }),
  materializedView('b', { query: 'select max(n) as n from a where gate()' }),
]

/** The session that holds the pipeline's lock: the one advisory lock with a key that is not the tests' own. */
const holder = `select pid from pg_locks where locktype = 'advisory' and objsubid = 1 and classid <> 0 and granted
  and database = (select oid from pg_database where datname = current_database())`

const states = (db) => db.column('select state from sluice.updates order by update_id')

async function build(db, datasets = gated) {
  await db.run('create table src as select 1 as n')
  await (await db.closeGate()).open()
  await db.update(datasets)
  await db.run('insert into src values (2)')
}

/** For the sessions that begin from now on. A pooler's may be older, so these tests go around it. */
const configure = (db, setting, value) => db.admin.run(`alter database ${db.name} set ${setting} = '${value}'`)

test('the lock outlasts transaction_timeout, so a second update is turned away', async ({ db, skip }) => {
  if (Number(await db.value('show server_version_num')) < 170000) skip('the setting came with PostgreSQL 17')
  // The dataset's own transaction is exempt, so that the gate can hold it for as long as it takes.
  const datasets = [
    materializedView('t', {
      query: `select max(n) as n from src where (select case when set_config('transaction_timeout', '0', true) = '0' then gate() end)`,
    }),
  ]
  await build(db, datasets)
  const gate = await db.closeGate()
  await configure(db, 'transaction_timeout', '2s')
  const running = db.update(datasets, { databaseUrl: db.directUrl, commit: 'dataset' })
  await gate.reached()
  // A transaction that began after the lock's is ended by the server.
  expect((await failureOf((await db.session()).run('select pg_sleep(60)'))).code).toBe('25P04')
  expect((await failureOf(db.update(datasets, { databaseUrl: db.directUrl }))).code).toBe('PIPELINE_LOCKED')
  await gate.open()
  await running
  expect(await db.value('select n from p.t')).toBe(2)
})

test.for([
  ['idle_in_transaction_session_timeout', 'begin'],
  ['idle_session_timeout', 'select'],
])('the lock and the update outlast %s', async ([setting, statement], { db }) => {
  const datasets = [...gated, materializedView('c', { query: 'select max(n) as n from src' })]
  await build(db, datasets)
  const gate = await db.closeGate()
  await configure(db, setting, '1s')
  const options = { databaseUrl: db.directUrl, commit: 'dataset', jobs: 2 }
  const running = db.update(datasets, options)
  await gate.reached()
  await until(async () => (await db.value('select n from p.c')) === 2)
  const witness = await db.session()
  await witness.run(statement)
  await new Promise((resolve) => witness.client.once('error', resolve))
  expect((await failureOf(db.update(datasets, options))).code).toBe('PIPELINE_LOCKED')
  await gate.open()
  await running
  expect([await db.value('select n from p.b'), await states(db)]).toEqual([2, ['COMPLETED', 'COMPLETED']])
})

test.for(['update', 'dataset'])(
  "an update whose lock's session is ended stops by itself, with a commit for each %s",
  async (commit, { db }) => {
    await build(db)
    const gate = await db.closeGate()
    const stopped = failureOf(db.update(gated, { commit }))
    await gate.reached()
    await db.admin.run(`select pg_terminate_backend((${holder}))`)
    expect(await stopped).toMatchObject({ code: 'CONNECTION_FAILED', message: expect.stringContaining('the lock of') })
    expect([await db.waiting(), await db.value('select n from p.b')]).toEqual([0, 1])
    await gate.open()
    await db.update(gated)
    expect(await db.column('select n from p.a order by n')).toEqual([1, 2])
    expect(await states(db)).toEqual(['COMPLETED', 'FAILED', 'COMPLETED'])
  },
)

test.for([
  ['commits nothing', true],
  ['finds out and stops', false],
])('an update that is not told of the end of its lock %s', async ([, goesOn], { db, skip }) => {
  const { hostname, port } = new URL(db.directUrl)
  if (!['127.0.0.1', 'localhost'].includes(hostname)) skip('the proxy reaches only a server on this machine')
  await build(db)
  const proxy = await startProxy(Number(port || 5432))
  let lockLink
  proxy.onMessage = (text, link) => {
    if (text.includes('sluice pipeline p')) lockLink ??= link
  }
  const gate = await db.closeGate()
  const databaseUrl = withParts(db.directUrl, { hostname: '127.0.0.1', port: proxy.port, search: 'sslmode=disable' })
  const stopped = failureOf(db.update(gated, { databaseUrl }))
  await gate.reached()
  lockLink.silence()
  await db.admin.run(`select pg_terminate_backend((${holder}), 30000)`)
  if (goesOn) await gate.open()
  expect(await stopped).toMatchObject({ code: 'CONNECTION_FAILED', message: expect.stringContaining('the lock of') })
  expect([await db.rows('select a.n, b.n from p.a, p.b'), await states(db)]).toEqual([
    [[1, 1]],
    ['COMPLETED', 'FAILED'],
  ])
})

test.for([
  ['statement_timeout', '57014'],
  ['lock_timeout', '55P03'],
])('a wait for the lock outlasts %s', async ([setting, code], { db }) => {
  await build(db)
  const gate = await db.closeGate()
  const first = db.update(gated)
  await gate.reached()
  await configure(db, setting, '2s')
  const second = db.update(gated, { databaseUrl: db.directUrl, wait: true })
  expect((await failureOf((await db.session()).run('select gate()'))).code).toBe(code)
  await gate.open()
  await Promise.all([first, second])
  expect(await states(db)).toEqual(['COMPLETED', 'COMPLETED', 'COMPLETED'])
})
