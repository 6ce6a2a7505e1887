import { materializedView } from 'pg-sluice'
import { expect, vi } from 'vitest'
import { moduleOf } from '../support/command.js'
import { failureOf, test, until, withParts } from '../support/database.js'
import { folderWith } from '../support/folder.js'
import { freePort } from '../support/ports.js'
import { webhook } from '../support/webhook.js'

const data = (bad) => [
  materializedView('t', {
    query: 'select generate_series(1, 10) as n, random()',
    expectOrFail: { '<!r>': `n > ${bad}` },
  }),
]
const pass = (db, options = {}, alerts = {}) => db.update(data(0), options, { alerts })
const fail = async (db) => (await failureOf(db.update(data(1), {}, { alerts: {} }))).result
const updatesIn = ({ taken }) => taken.map((text) => Number(/, update (\d+)/.exec(text)?.[1]))

test.for([200, 500, 429, 'hang'])(
  'a failure is alerted once, when the webhook first answers %s',
  async (answer, { db }) => {
    const hook = await webhook()
    hook.answer = answer
    expect((await fail(db)).warnings).toEqual(answer === 200 ? [] : [expect.stringContaining('will be tried again')])
    expect(hook.taken.length).toBe(answer === 200 ? 1 : 0)
    hook.answer = 200
    for (let round = 0; round < 2; round++) await pass(db)
    expect(hook.taken).toEqual([
      expect.stringContaining('the update failed: t: rule "&lt;!r&gt;" is broken by 1 of 10 rows'),
    ])
    expect(await db.value(`select count(*) from sluice.event_log as e where e::text like '%secret-path%'`)).toBe(0)
  },
)

test('an alert that is refused, or that the receiver always fails on, holds up no other', async ({ db }) => {
  const hook = await webhook()
  hook.answer = 503
  for (let round = 0; round < 3; round++) await fail(db)
  hook.answer = (text) => (text.includes('update 1\n') ? 400 : text.includes('update 2\n') ? 500 : 200)
  expect((await fail(db)).warnings).toEqual([
    'the alert of update 1 was refused by SLUICE_WEBHOOK_URL (HTTP 400), and is dropped',
    expect.stringContaining('HTTP 500'),
  ])
  expect(updatesIn(hook)).toEqual([3, 4])
  hook.answer = 200
  await pass(db)
  expect(updatesIn(hook)).toEqual([3, 4, 2])
})

test('a login in the address is sent as Basic authentication', async ({ db }) => {
  const hook = await webhook()
  vi.stubEnv('SLUICE_WEBHOOK_URL', process.env.SLUICE_WEBHOOK_URL.replace('//', '//Aladdin:open%20sesame@'))
  await fail(db)
  // The example of RFC 7617.
  expect([hook.taken.length, hook.authorization]).toEqual([1, 'Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ=='])
})

test('Retry-After is waited for if it is short, and else kept to by later updates', async ({ db }) => {
  const hook = await webhook()
  Object.assign(hook, { retryAfter: '1', answer: () => (hook.times.length === 1 ? 429 : 200) })
  expect((await fail(db)).warnings).toEqual([])
  expect(hook.times[1] - hook.times[0]).toBeGreaterThanOrEqual(990)

  Object.assign(hook, { retryAfter: new Date(Date.now() + 600_000).toUTCString(), answer: 429 })
  expect((await fail(db)).warnings).toEqual([expect.stringMatching(/HTTP 429.*after (5\d\d|600) s/)])
  hook.answer = 200
  expect((await fail(db)).warnings).toEqual([expect.stringContaining('has asked for a pause')])
  expect(hook.times.length).toBe(3)
  await db.admin.run(`update sluice._alerts set not_before = not_before - interval '10 minutes'`)
  await pass(db)
  expect(updatesIn(hook)).toEqual([1, 2, 3])
})

test('an update that cannot reach the database still alerts', async ({ db }) => {
  const hook = await webhook()
  const databaseUrl = `postgres://me:hunter2@127.0.0.1:${await freePort()}/db`
  await failureOf(pass(db, { databaseUrl, dryRun: true }))
  await failureOf(pass(db, { databaseUrl }, { onFailure: false }))
  expect(hook.times).toEqual([])
  expect((await failureOf(pass(db, { databaseUrl }))).code).toBe('CONNECTION_FAILED')
  await failureOf(pass(db, { databaseUrl: `${databaseUrl}&password=hunter2` }))

  const folder = folderWith({ 'p.ts': moduleOf(`view('v', { query: 'select 1' })`, 'alerts: {},') })
  const running = db.sluice(['update', folder.file('p.ts'), '--continuous', '--interval', '10ms'], { url: databaseUrl })
  await until(() => running.output.stderr.split('will try again').length > 3)
  running.child.kill()
  await running
  expect(hook.taken).toEqual(
    [/^Sluice pipeline p\nthe update failed: cannot connect/, /is not valid/, /cannot connect/].map((words) =>
      expect.stringMatching(words),
    ),
  )
  expect(hook.taken.join()).not.toContain('hunter2')

  hook.answer = 400
  expect((await failureOf(pass(db, { databaseUrl }))).hint).toContain('was not delivered (HTTP 400)')
})

test('so does one that loses the database midway', async ({ db }) => {
  const hook = await webhook()
  const gate = await db.closeGate()
  const databaseUrl = `${db.directUrl}?application_name=${db.name}`
  const failing = failureOf(
    db.update([materializedView('t', { query: 'select gate()' })], { databaseUrl }, { alerts: {} }),
  )
  await gate.reached()
  const outside = await db.session(withParts(db.adminUrl, { pathname: '/postgres' }))
  await outside.run(`alter database ${db.name} allow_connections false`)
  await outside.run(`select pg_terminate_backend(pid) from pg_stat_activity where application_name = '${db.name}'`)
  expect((await failing).code).toBe('CONNECTION_FAILED')
  expect(hook.taken).toEqual([expect.stringContaining('update 1\nthe update failed')])
})
