import { cdcTable, materializedView, streamingTable, view } from 'pg-sluice'
import { expect } from 'vitest'
import { failureOf, test } from '../../support/database.js'

const left = `create table src (id int, amount int); insert into src values (1, 5), (2, -1);
create schema p; create table p.t (id int generated always as identity primary key, amount int, extra text);
insert into p.t (amount) values (100); create index on p.t (amount); create view mine as select sum(amount) as total from p.t`
const oidOf = (db, name) => db.value(`select '${name}'::regclass::oid::bigint`)

test('a table is taken over with what depends on it, and only when that is asked for', async ({ db }) => {
  await db.run(left)
  const oid = await oidOf(db, 'p.t')
  const define = (rule) => [
    materializedView('t', {
      query: 'select * from src',
      primaryKey: ['id'],
      expectOrQuarantine: { positive: 'amount > 0' },
      expectOrFail: { rule },
    }),
  ]
  expect(await failureOf(db.update(define('true')))).toMatchObject({
    code: 'NAME_TAKEN',
    hint: expect.stringContaining('--adopt'),
  })
  await failureOf(db.update(define('false'), { adopt: ['t'] }))
  expect(await db.value('select total from mine')).toBe(100)
  for (const options of [{ adopt: ['t'] }, { adopt: ['t'] }, {}]) await db.update(define('true'), options)
  expect([await oidOf(db, 'p.t'), await db.value('select total from mine')]).toEqual([oid, 5])
  expect(await db.column('select id from p.t_quarantined')).toEqual([2])
})

test("dbt's views become tables and views, under the views that read them", async ({ db }) => {
  await db.run(`create table src (id int); insert into src values (1), (2); create schema p;
create view p.a as select id, 0 as gone from src; create view p.b as select id, gone from p.a;
create materialized view p.c as select 1 as id; create table p.d (id int);
create view mine as select id from p.a union all select id from p.c union all select id from p.d`)
  const oid = await oidOf(db, 'mine')
  await db.update(
    [
      materializedView('a', { query: 'select id from src', expectOrDrop: { odd: 'id = 1' } }),
      view('b', { query: 'select id from a' }),
      materializedView('c', { query: 'select id + 10 as id from b' }),
      view('d', { query: 'select id + 20 as id from b' }),
    ],
    { adopt: ['a', 'b', 'c', 'd'] },
  )
  expect([await oidOf(db, 'mine'), await db.column('select id from mine order by 1')]).toEqual([oid, [1, 11, 21]])
})

for (const dataset of [
  streamingTable('t', { query: 'select * from stream(src)' }),
  cdcTable('t', { query: 'select * from stream(src)', keys: ['id'], sequenceBy: 'amount' }),
]) {
  test(`a ${dataset.kind} replaces rows only by force`, async ({ db }) => {
    await db.run(left)
    expect((await failureOf(db.update([dataset], { adopt: ['t'] }))).code).toBe('HISTORY_WOULD_BE_LOST')
    expect(await db.value(`select count(*) from pg_trigger where tgrelid = 'src'::regclass`)).toBe(0)
    await db.update([dataset], { adopt: ['t'], force: true })
    await db.run('insert into src values (3, 10)')
    await db.update([dataset], { adopt: ['t'] })
    expect(await db.value('select total from mine')).toBe(14)
  })
}

test('a source, and a table whose readers would break, are left alone', async ({ db }) => {
  await db.run(left)
  const adopt = (query) => failureOf(db.update([materializedView('t', { query })], { adopt: ['t'] }))
  expect((await adopt('select * from p.t')).code).toBe('CYCLE')
  expect((await adopt('select 1 as id, total as amount from mine')).code).toBe('CYCLE')
  expect(await adopt('select id from src')).toMatchObject({
    code: 'DEPENDENT_OBJECT',
    message: expect.stringContaining('mine'),
  })
  await db.update([streamingTable('s', { query: 'select * from stream(p.t)' })])
  expect((await adopt('select * from src')).message).toContain('streams from it')
  expect(await db.value('select total from mine')).toBe(100)
})
