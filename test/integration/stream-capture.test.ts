import { materializedView, streamingTable } from 'pg-sluice'
import { expect } from 'vitest'
import { moduleOf } from '../support/command.js'
import { failureOf, test, until } from '../support/database.js'
import { folderWith } from '../support/folder.js'

const copy = [streamingTable('t', { query: 'select * from stream(src)' })]
const ids = (db) => db.column('select id from p.t order by id')
const leftovers = (db) =>
  db.value(
    `select (select count(*) from pg_trigger where tgname like 'sluice%') + (select count(*) from pg_proc where proname like 'sluice_capture%') + (select count(*) from pg_class where relname like 'sluice_capture%')`,
  )

test('a row whose transaction commits late is not lost', async ({ db }) => {
  await db.run('create table src (id int)')
  expect((await db.update(copy)).warnings).toEqual([expect.stringContaining('installing the trigger')])
  const late = await db.session()
  await late.run('begin; insert into src values (1)')
  await db.run('insert into src values (2)')
  await db.update(copy)
  expect(await ids(db)).toEqual([2])
  await late.run('commit')
  for (let round = 0; round < 2; round++) await db.update(copy)
  expect(await ids(db)).toEqual([1, 2])
  expect(
    await db.value(
      `select count(*) from ${await db.value(`select oid::regclass::text from pg_class where relname like 'sluice_capture%'`)}`,
    ),
  ).toBe(0)
})

test('nor is one that was open during the very first update, and other writers go on meanwhile', async ({ db }) => {
  await db.run('create table src (id int)')
  const late = await db.session()
  await late.run('begin; insert into src values (1)')
  const first = db.update(copy)
  await until(async () => (await db.waiting()) > 0)
  await db.run('insert into src values (2)')
  await late.run('commit')
  await first
  await db.update(copy)
  expect(await ids(db)).toEqual([1, 2])
})

test('a writer needs no new privilege, and values of every type arrive exact whatever its settings', async ({ db }) => {
  const writer = await db.createRole()
  await db.run(
    `create table src (id int, a jsonb, b json, c float8, d date, e interval, f bytea, g int[], h text, new_row text, first text); grant insert on src to ${writer.name}`,
  )
  await db.update(copy)
  await (
    await db.session(writer.url)
  ).run(`set datestyle = 'SQL, DMY'; set extra_float_digits = -5; set intervalstyle = sql_standard; set search_path = '';
    insert into public.src values (1, 'null', '{"b":  1, "a": 2}', 0.1::float8 + 0.2, '2020-04-03', '-1 day -2 hours', '\\x00ff', '[0:1]={1,null}', '', E'a,"(b)\\\\', null), (2, null, null, 'NaN', null, null, null, null, null, null, null)`)
  await db.update(copy)
  const all = (table) =>
    db.column(`select (id, a, b, c, d, e, f, g, h, new_row, first)::text from ${table} order by id`)
  expect(await all('p.t')).toEqual(await all('src'))
})

test('columns may be added, dropped, retyped and renamed while rows wait', async ({ db }) => {
  await db.run('create table src (id int, gone text, old text)')
  await db.update(copy)
  await db.run(
    `insert into src values (1, 'g', 'kept'); alter table src drop gone, add extra int, alter id type bigint`,
  )
  await db.run(
    `insert into src values (2, 'too', 5); alter table src rename old to new; insert into src values (3, 'last', 6)`,
  )
  await db.update(copy)
  expect(await db.rows('select id, new, extra from p.t order by id')).toEqual([
    [1, 'kept', null],
    [2, 'too', 5],
    [3, 'last', 6],
  ])
})

test('every partition is covered, also a new one that is still empty', async ({ db }) => {
  await db.run(
    'create table src (id int, v text) partition by list (id); create table one (v text, id int); alter table src attach partition one for values in (1, 2)',
  )
  await db.update(copy)
  await db.run(
    `insert into src values (1, 'a'); insert into one values ('b', 2); create table three partition of src for values in (3)`,
  )
  await db.update(copy)
  await db.run(`insert into three values (3, 'c')`)
  await db.update(copy)
  expect(await db.rows('select id, v from p.t order by id')).toEqual([
    [1, 'a'],
    [2, 'b'],
    [3, 'c'],
  ])
})

test.for([
  ['is disabled', 'alter table part disable trigger user; insert into part values (2)'],
  [
    'was disabled',
    'alter table part disable trigger user; insert into part values (2); alter table part enable trigger user',
  ],
  ['is missing', 'alter table src rename to old; create table src as select 1 as id union select 2'],
  ['was attached', 'create table more as select 2 as id; alter table src attach partition more for values in (2)'],
])('a stream stops where a trigger %s, until a full refresh has gone through', async ([words, statements], { db }) => {
  await db.run(
    'create table src (id int) partition by list (id); create table part partition of src default; insert into src values (1)',
  )
  await db.update(copy)
  await db.run(statements)
  expect(await failureOf(db.update(copy))).toMatchObject({
    code: 'STREAM_BROKEN',
    message: expect.stringContaining(words),
  })
  await failureOf(
    db.update([...copy, materializedView('z', { query: 'select from t', expectOrFail: { never: 'false' } })], {
      fullRefresh: ['t'],
    }),
  )
  expect((await failureOf(db.update(copy))).code).toBe('STREAM_BROKEN')
  await db.update(copy, { fullRefresh: ['t'] })
  await db.run('insert into src values (3)')
  await db.update(copy)
  expect(await ids(db)).toEqual([1, 2, 3])
})

test('a full refresh needs force when the source has lost rows', async ({ db }) => {
  await db.run('create table src as select generate_series(1, 2) as id')
  await db.update(copy)
  await db.run('delete from src where id = 1')
  expect((await failureOf(db.update(copy, { fullRefresh: true }))).code).toBe('HISTORY_WOULD_BE_LOST')
  await db.update(copy, { fullRefresh: true, force: true })
  expect(await ids(db)).toEqual([2])
})

test('a dry run installs nothing, and the trigger goes with its dataset', async ({ db }) => {
  await db.run('create table src as select 1 as id')
  expect((await db.update(copy, { dryRun: true })).datasets[0].inputRows).toBe(1)
  expect(await leftovers(db)).toBe(0)
  await db.update([...copy, streamingTable('u', copy[0].options)])
  await db.update(copy)
  expect(await leftovers(db)).toBe(3)
  await db.sluice(['drop', 'p', '--yes'])
  expect(await leftovers(db)).toBe(0)
  await db.run('insert into src values (2)')
})

test('a cursor touches nothing, reads a view, and refuses NULL', async ({ db }) => {
  const datasets = [streamingTable('t', { query: `select * from stream(v, cursor => 'id')` })]
  await db.run('create table src (id int); create view v as select * from src')
  expect((await failureOf(db.update([streamingTable('t', { query: 'select * from stream(v)' })]))).message).toContain(
    'cursor',
  )
  for (const values of ['', '(9), (2)', '', '(10)']) {
    if (values) await db.run(`insert into src values ${values}`)
    await db.update(datasets)
  }
  expect([await ids(db), await leftovers(db)]).toEqual([[2, 9, 10], 0])
  await db.run('insert into src values (null)')
  expect((await failureOf(db.update(datasets))).code).toBe('STREAM_BROKEN')
})

test('rows arrive once after kill -9, and with two updates racing', async ({ db }) => {
  await db.run('create table src as select 1 as id')
  const { path } = folderWith({
    'pipeline.ts': moduleOf(
      `streamingTable('t', { query: 'select * from stream(src)' }), streamingTable('u', { query: 'select * from stream(t) where gate()' })`,
    ),
  })
  const gate = await db.closeGate()
  const doomed = db.sluice(['update', path])
  await gate.reached()
  await db.run('insert into src values (2)')
  doomed.child.kill('SIGKILL')
  await gate.open()
  const racers = await Promise.all([1, 2].map(() => db.sluice(['update', path, '--wait'])))
  expect([racers.map(({ status }) => status), await db.column('select id from p.u order by id')]).toEqual([
    [0, 0],
    [1, 2],
  ])
})
