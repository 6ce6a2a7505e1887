import pg from 'pg'
import { materializedView, pipeline, streamingTable, update, view } from 'pg-sluice'
import { describe, expect } from 'vitest'
import { moduleOf } from '../support/command.js'
import { failureOf, test, until, withParts } from '../support/database.js'
import { folderWith } from '../support/folder.js'
import { startSlowToCancel } from '../support/slow-cancel.js'

const gated = `materializedView('a', { query: 'select * from src' }), materializedView('b', { query: 'select * from a where gate()' })`

async function gatedProject(db) {
  await db.run('create table src as select 1 as n')
  await (await db.closeGate()).open()
  const path = folderWith({ 'pipeline.ts': moduleOf(gated) }).path
  expect((await db.sluice(['update', path])).status).toBe(0)
  await db.run('update src set n = 2')
  return { path, gate: await db.closeGate() }
}

describe.for([{ publish: 'in_place' }, { publish: 'swap' }])('publishing with %o', (publishing) => {
  const table = (name, query, options = {}) => materializedView(name, { query, ...options, ...publishing })

  test('a reader is not blocked during an update, and sees the old rows', async ({ db }) => {
    const datasets = [
      table('a', 'select * from src', { expectOrQuarantine: { r: 'n > 0' }, comment: 'x' }),
      view('b', { query: 'select * from a' }),
      table('c', 'select * from b where gate()'),
    ]
    await db.run('create table src as select 1 as n')
    await (await db.closeGate()).open()
    await db.update(datasets)
    await db.run('update src set n = 2')
    const gate = await db.closeGate()
    const running = db.update(datasets)
    await gate.reached()
    const all = `set lock_timeout = '2s'; select a.n, x.n, b.n, c.n from p.a, p.a_all as x, p.b, p.c`
    expect(await db.rows(all)).toEqual([[1, 1, 1, 1]])
    expect(await db.value('select state from sluice.updates order by update_id desc')).toBe('RUNNING')
    await gate.open()
    await running
    expect(await db.rows(all)).toEqual([[2, 2, 2, 2]])
  })

  test("a user's view, index, grant, policy and comment outlive three updates", async ({ db }) => {
    const analyst = await db.createRole()
    const define = (n) =>
      ['t', 'u'].map((name) => table(name, `select ${n} as n`, { expectOrQuarantine: { r: 'n > 0' } }))
    await db.update(define(1))
    await db.run(`create view mine as select n from p.t; create index my_index on p.u (n); grant select (n) on p.u to ${analyst.name};
      create policy my_policy on p.u using (n > 0); comment on column p.u.n is 'mine'`)
    for (const n of [2, 3, 4]) await db.update(define(n))
    expect(
      await db.rows(`select (select n from mine), (select n from p.u), to_regclass('p.my_index')::text, has_column_privilege('${analyst.name}', 'p.u', 'n', 'select'),
      (select policyname::text from pg_policies where tablename = 'u'), col_description('p.u'::regclass, 1)`),
    ).toEqual([[4, 4, 'p.my_index', true, 'my_policy', 'mine']])
  })

  test('a failure in the last dataset, and a dry run, leave every table as it was', async ({ db }) => {
    const define = (n) => [
      table('a', `select ${n} as n`),
      table('b', 'select * from a', { expectOrFail: { r: 'n < 3' } }),
    ]
    await db.update(define(1))
    expect((await db.update(define(2), { dryRun: true })).datasets.map(({ status }) => status)).toEqual([
      'ROLLED_BACK',
      'ROLLED_BACK',
    ])
    expect((await failureOf(db.update(define(3)))).code).toBe('EXPECTATION_FAILED')
    expect(await db.rows('select * from p.a, p.b')).toEqual([[1, 1]])
    expect(await db.value(`select count(*) from pg_class where relnamespace = 'p'::regnamespace`)).toBe(2)
  })

  test('a table with a cascading foreign key to a dataset loses no row', async ({ db }) => {
    const define = (n) => [table('t', `select 1 as id, ${n} as n`, { primaryKey: ['id'] })]
    await db.update(define(1))
    await db.run(
      'create table notes (id int constraint notes_point_here references p.t on delete cascade); insert into notes values (1)',
    )
    expect((await failureOf(db.update(define(2)))).message).toContain('notes_point_here')
    expect(await db.value('select count(*) from notes')).toBe(1)
  })
})

test.for([
  ['a refresh', materializedView, 'src', {}, [1, 3], [-2, -4]],
  ['a refresh by key', materializedView, 'src', { primaryKey: ['n'] }, [1, 3], [-2, -4]],
  ['an append', streamingTable, 'stream(src)', {}, [1, 2, 3], [-1, -2, -4]],
])("a user's statement triggers see all that %s writes to a table with quarantine", async (each, { db }) => {
  const [, declare, from, options, valid, quarantined] = each
  const datasets = [declare('t', { query: `select n from ${from}`, expectOrQuarantine: { r: 'n > 0' }, ...options })]
  await db.run('create table src (n int); insert into src values (1), (2), (-1), (-2)')
  await db.update(datasets)
  await db.run(`create table mirror as select tableoid as part, n from p.t_all;
    create function mirror() returns trigger language plpgsql as $$ begin
      if tg_op = 'INSERT' then insert into public.mirror select tg_relid, n from changed;
      else delete from public.mirror where n in (select n from changed); end if;
      return null; end $$`)
  for (const part of ['p.t', 'p.t_quarantined'])
    await db.run(`create trigger added after insert on ${part} referencing new table as changed execute function mirror();
      create trigger gone after delete on ${part} referencing old table as changed execute function mirror()`)
  await db.run('delete from src where n in (2, -1); insert into src values (3), (-4)')
  await db.update(datasets)
  const mirrored = (part) => db.column(`select n from mirror where part = '${part}'::regclass order by abs(n)`)
  expect([await mirrored('p.t'), await mirrored('p.t_quarantined')]).toEqual([valid, quarantined])
})

test('a source that is truncated and reloaded in mid-update is never read as empty', async ({ db }) => {
  await db.run('create table src as select 1 as n; create view through as select * from src')
  const gate = await db.closeGate()
  const running = db.update([
    materializedView('a', { query: 'select gate()' }),
    materializedView('b', { query: 'select n from through, a' }),
  ])
  await gate.reached()
  const reload = (await db.session()).run('begin; truncate src; insert into src values (2); commit')
  await until(async () => (await db.waiting()) === 2)
  await gate.open()
  await Promise.all([running, reload])
  expect(await db.column('select n from p.b')).toEqual([1])
})

test('a change of shape waits for a reader in short tries, and lets other readers by', async ({ db }) => {
  await db.update([materializedView('t', { query: 'select 1 as a' })])
  const slow = await db.session()
  await slow.run('begin; select * from p.t')
  const wider = [materializedView('t', { query: 'select 1 as a, 2 as b' })]
  expect((await failureOf(db.update(wider, { lockTimeoutMs: 50 }))).code).toBe('LOCK_TIMEOUT')
  const running = db.update(wider)
  await until(async () => (await db.waiting()) > 0)
  expect(await db.rows(`set lock_timeout = '20s'; select * from p.t`)).toEqual([[1]])
  await slow.run('commit')
  await running
  expect(await db.rows('select * from p.t')).toEqual([[1, 2]])
})

test('of two updates one runs, and the other exits 3 or waits', async ({ db }) => {
  const { path, gate } = await gatedProject(db)
  const first = db.sluice(['update', path])
  await gate.reached()
  expect(await db.sluice(['update', path])).toMatchObject({
    status: 3,
    stderr: expect.stringContaining('another update of the pipeline "p" is running'),
  })
  const patient = db.sluice(['update', path, '--wait'])
  await until(() => patient.output.stderr.includes('waiting'))
  await db.run('update src set n = 3')
  await gate.open()
  expect([(await first).status, (await patient).status, await db.value('select n from p.b')]).toEqual([0, 0, 3])
})

test('after kill -9 the data is as it was, and the next update runs and closes the record', async ({ db }) => {
  const { path, gate } = await gatedProject(db)
  const doomed = db.sluice(['update', path])
  await gate.reached()
  doomed.child.kill('SIGKILL')
  await until(async () => (await db.waiting()) === 0)
  expect(await db.rows('select * from p.a, p.b')).toEqual([[1, 1]])
  await gate.open()
  expect((await db.sluice(['update', path])).status).toBe(0)
  expect(await db.rows('select state, error_code from sluice.updates order by update_id')).toEqual([
    ['COMPLETED', null],
    ['FAILED', 'UPDATE_DIED'],
    ['COMPLETED', null],
  ])
})

test.for([
  ['SIGINT', 130],
  ['SIGTERM', 143],
])('%s cancels the query on the server and exits %i', async ([signal, status], { db }) => {
  const { path, gate } = await gatedProject(db)
  const running = db.sluice(['update', path])
  await gate.reached()
  running.child.kill(signal)
  expect((await running).status).toBe(status)
  expect([
    await db.waiting(),
    await db.value('select n from p.a'),
    await db.value('select state from sluice.updates order by update_id desc'),
  ]).toEqual([0, 1, 'CANCELED'])
})

// PgBouncer 1.18 and 1.19 crash when a client hangs up on a cancel request that they are still passing on.
test('an interrupted command sends one cancel request at a time, and lets the server hang up first', async ({ db }) => {
  const { path, gate } = await gatedProject(db)
  const { port, seen } = await startSlowToCancel(db.url)
  const running = db.sluice(['update', path], { url: withParts(db.url, { hostname: '127.0.0.1', port }) })
  await gate.reached()
  running.child.kill('SIGTERM')
  expect((await running).status).toBe(143)
  await until(() => seen.at(-1) !== 'request')
  expect(seen.join(', ')).toMatch(/^(request, the server hung up(, |$))+$/)
})

test('update() works on a pool of one, leaves it clean, and reports its events', async ({ db }) => {
  const pool = new pg.Pool({ connectionString: db.url, max: 1 })
  const heard = []
  const handlers = process.listenerCount('SIGINT')
  await update(
    pipeline({ name: 'p', timeZone: 'Asia/Tokyo', datasets: [materializedView('t', { query: 'select 1 as n' })] }),
    { pool, onEvent: (event) => heard.push(event.message) },
  )
  expect((await pool.query(`select current_setting('timezone') as zone`)).rows[0].zone).not.toBe('Asia/Tokyo')
  await pool.end()
  expect(heard).toEqual(await db.column('select message from sluice.event_log order by sequence'))
  expect(process.listenerCount('SIGINT')).toBe(handlers)
})

test("a connection that a full pool has no room for is set up by the pool's hooks", async ({ db }) => {
  await db.run('create table src as select 1 as n; create schema tenant; create table tenant.src as select 2 as n')
  const pool = new pg.Pool({ connectionString: db.directUrl, max: 1 })
  pool.on('connect', (client) => client.query('set search_path = tenant'))
  await update(pipeline({ name: 'p', datasets: [materializedView('t', { query: 'select * from src' })] }), { pool })
  await pool.end()
  expect(await db.value('select n from p.t')).toBe(2)
})
