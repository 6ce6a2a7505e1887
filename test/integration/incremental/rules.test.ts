import { cdcTable, containsAll, fresh, materializedView, references, rowCount, streamingTable, unique } from 'pg-sluice'
import { expect } from 'vitest'
import { test } from '../../support/database.js'
import { shop, twins } from '../../support/twins.js'

const numbers = `create table src as select n as id, n as v from generate_series(1, 100) as n`
const copy = (options, query = 'select * from src') => [materializedView('m', { query, ...options })]

test('a row that is mended leaves quarantine, one that goes bad enters it, and the counts are those of the whole', async ({
  db,
}) => {
  await db.run(numbers)
  const pair = twins(
    db,
    copy({ expect: { odd: 'v % 2 = 1' }, expectOrDrop: { small: 'v <= 95' }, expectOrQuarantine: { large: 'v > 10' } }),
  )
  await pair.update()
  const { result, planned } = await pair.follow(
    'update src set v = 51 where id in (1, 2, 100); update src set v = 0 where id = 20',
    'm',
  )
  expect(planned.m).toEqual({ technique: 'incremental', method: 'slices', reason: '4 rows of public.src changed' })
  expect(result.datasets[0]).toMatchObject({
    inputRows: 100,
    outputRows: 87,
    quarantinedRows: 9,
    droppedRows: 4,
    upsertedRows: 4,
    deletedRows: 3,
  })
  expect(await db.column('select id from p.m_quarantined order by 1')).toEqual([3, 4, 5, 6, 7, 8, 9, 10, 20])
  const samples = `select (record ->> 'id')::int from sluice.failed_records where update_id = ${result.updateId} and expectation = 'small' order by 1`
  expect(await db.column(samples)).toEqual([96, 97, 98, 99])
  const [metrics] = await db.column(
    `select details #> '{flow_progress,metrics}' from sluice.event_log('p') where details #> '{flow_progress,metrics}' is not null order by sequence desc`,
  )
  expect(metrics).toEqual({ num_input_rows: 100, num_output_rows: 87, num_upserted_rows: 4, num_deleted_rows: 3 })
})

test('failAbove goes by the whole dataset, and a failure consumes nothing', async ({ db }) => {
  await db.run(numbers)
  const pair = twins(db, copy({ expectOrDrop: { large: { check: 'v > 4', failAbove: '5%' } } }))
  await pair.update()
  await pair.follow('update src set v = 0 where id = 50', 'm')
  await db.run('update src set v = -7 where id = 60; update src set v = 700 where id = 70')
  const { error, techniques } = await pair.update()
  expect([techniques.m, error.reason]).toEqual([
    'incremental',
    'rule "large" is broken by 6 of 100 rows, above its limit of 5%: v > 4',
  ])
  await pair.follow('delete from src where id = 1; insert into src values (101, 101)', 'm')
  expect(await db.column('select v from p.m where id in (60, 70)')).toEqual([700])
})

test('unique and references follow the rows that they depend on', async ({ db }) => {
  await db.run(shop)
  const rules = { expectOrQuarantine: { once: unique('id'), known: references('customer_id', 'customers', 'id') } }
  const pair = twins(db, copy(rules, 'select * from orders'))
  await pair.update()
  const broken = (id) => db.column(`select _failed_expectations from p.m_all where id = ${id}`)
  await pair.follow('insert into orders (id, customer_id) values (48, 1)', 'm')
  expect(await broken(48)).toEqual([['once'], ['once']])
  await pair.follow('delete from orders where id = 48 and amount is null; delete from customers where id = 7', 'm')
  expect(await broken(48)).toEqual([['known']])
  await pair.follow('insert into customers (id) values (7)', 'm')
  expect(await broken(48)).toEqual([null])
})

test.for([
  [rowCount({ min: 100 }), 'delete from src where id = 5'],
  [containsAll('id', 'wanted'), 'insert into wanted values (500)'],
  [fresh('at', '1 day'), `update src set at = '2020-01-01' where id = 1`],
])('%o gives the verdict of a whole refresh', async ([check, change], { db }) => {
  await db.run(
    `${numbers}; alter table src add at timestamptz; update src set at = now() where id = 1; create table wanted as select 1 as id`,
  )
  const pair = twins(db, copy({ expectOrFail: { check } }))
  await pair.update()
  await pair.follow('update src set v = 0 where id = 9', 'm')
  await db.run(change)
  expect(await pair.update()).toMatchObject({ error: { code: 'EXPECTATION_FAILED' }, techniques: { m: 'incremental' } })
})

test('with samples: 0, no value of a dropped row is kept anywhere', async ({ db }) => {
  await db.run(`create table src as select 'name ' || n as name from generate_series(1, 20) as n`)
  const pair = twins(db, copy({ samples: 0, expectOrDrop: { open: `name not like 'secret%'` } }))
  await pair.update()
  await pair.follow(`insert into src values ('secret 1'), ('secret 2'), (null)`, 'm')
  const { result } = await pair.follow(`delete from src where name = 'secret 1'`, 'm')
  expect(result.datasets[0].droppedRows).toBe(2)
  for (const table of await db.column(
    `select oid::regclass::text from pg_class where relkind = 'r' and relnamespace = '_sluice_p'::regnamespace`,
  ))
    expect(await db.value(`select count(*) from ${table} as t where t::text like '%secret%'`)).toBe(0)
})

test("a group's key is spelled as in the rows that are left", async ({ db }) => {
  await db.run(`create table src (k bpchar); insert into src values ('a  ')`)
  const pair = twins(db, [materializedView('m', { query: 'select k, count(*) from src group by k' })])
  await pair.update()
  await pair.follow(`update src set k = 'a'`, 'm')
  expect(await db.value('select k from p.m')).toBe('a')
})

test.for([
  ['numeric', ['1.0', '1.00', '-1', 'NaN']],
  ['text', ['a', 'A', '', 'NULL', '{"x"}', 'x'.repeat(10)]],
  ['text collate loose', ['a', 'A', 'b']],
  ['citext', ['a', 'A', 'b']],
  ['mood', ['low', 'high']],
  ['double precision', ['0.1', '1e-320', 'NaN']],
  ['timestamptz', ['2026-10-25 02:30:00.000001+02', 'infinity']],
  ['char(3)', ['a', 'a  ', 'b']],
  ['jsonb', ['{"a": 1.0}', '{"a": 1}', 'null']],
])('values of %s are keys as GROUP BY has them', async ([type, values], { db }) => {
  await db.admin.run('create extension citext')
  await db.run(`create collation loose (provider = icu, locale = 'und-u-ks-level2', deterministic = false); create type mood as enum ('low', 'high');
    create table src (k ${type}, n int)`)
  const pair = twins(db, [
    materializedView('totals', { query: 'select count(*), sum(n) from src group by k' }),
    materializedView('windows', {
      query: 'select k, count(*) over (partition by k) as alike from src',
      expectOrDrop: { few: 'alike < 3' },
    }),
  ])
  await pair.update()
  for (const value of [...values, values[0]])
    await pair.follow(`insert into src values ('${value}', 1), (null, 2)`, 'totals', 'windows')
  await pair.follow('delete from src where ctid = (select min(ctid) from src)', 'totals', 'windows')
})

test('a key of any length can be stored, and json needs no equality', async ({ db }) => {
  await db.run(`create table src (name text, doc json); insert into src values ('a', '{"n": 1}')`)
  const pair = twins(db, copy({ expectOrQuarantine: { short: 'length(name) < 9' } }))
  await pair.update()
  await pair.follow(`insert into src select string_agg(md5(n::text), ''), '[]' from generate_series(1, 500) as n`, 'm')
  await pair.follow(`update src set doc = '{"n":  1}'`, 'm')
  expect(await db.value('select doc::text from p.m')).toBe('{"n":  1}')
})

test('a sum has the scale of the rows that are left, and a group goes with its last row', async ({ db }) => {
  await db.run(
    `create table src (g int, v numeric); insert into src values (1, 1.50), (1, 2), (2, 'NaN'), (2, null), (3, 4)`,
  )
  const pair = twins(db, [
    ...copy({}, 'select g, sum(v)::text from src group by g'),
    materializedView('total', { query: 'select count(*), sum(v)::text from src' }),
  ])
  await pair.update()
  await pair.follow(`delete from src where v in (1.5, 'NaN', 4)`, 'm', 'total')
  expect(await db.rows('select * from p.m order by g')).toEqual([
    [1, '2'],
    [2, null],
  ])
  await pair.follow('delete from src', 'm', 'total')
  expect([await db.rows('table p.m'), await db.rows('table p.total')]).toEqual([[], [[0, null]]])
})

test('a value that was bad only between two updates stops nothing', async ({ db }) => {
  await db.run(`create table src as select '1' as v`)
  const pair = twins(db, copy({}, 'select sum(v::int) from src'))
  await pair.update()
  await db.run(`insert into src values ('two'); update src set v = '2' where v = 'two'`)
  expect((await pair.update()).planned.m.reason).toContain('SQLSTATE 22P02')
  await pair.follow(`insert into src values ('3')`, 'm')
  expect(await db.value('select sum from p.m')).toBe(6)
})

test.for([1, 2])('a CDC table of snapshots, of type %d, takes only the keys that have changed', async (scd, { db }) => {
  await db.run(numbers)
  const table = cdcTable('c', {
    query: 'select * from src',
    keys: ['id'],
    snapshot: true,
    scd,
    expectOrQuarantine: { large: 'v > 2' },
  })
  const pair = twins(db, [table, materializedView('m', { query: 'select count(*), sum(v) from c' })])
  await pair.update()
  const { result } = await pair.follow(
    'update src set v = 0 where id = 9; update src set v = 7 where id in (1, 8); delete from src where id = 50',
    'c',
    'm',
  )
  expect(result.datasets[0]).toMatchObject({
    inputRows: 99,
    quarantinedRows: 2,
    upsertedRows: scd === 1 ? 2 : 4,
    deletedRows: 1,
  })
  await pair.follow('insert into src values (null, 5), (60, 61)', 'c', 'm')
  await pair.follow('delete from src where id is null or v = 61', 'c', 'm')
  expect((await pair.update()).techniques).toEqual({ c: 'skip', m: 'skip' })
})

test('a snapshot that has lost its last row is refused', async ({ db }) => {
  await db.run('create table src as select 1 as id')
  const pair = twins(db, [cdcTable('c', { query: 'select * from src', keys: ['id'], snapshot: true })])
  await pair.update()
  await db.run('delete from src')
  expect(await pair.update()).toMatchObject({ error: { code: 'EMPTY_SNAPSHOT' }, techniques: { c: 'incremental' } })
})

test("by default, changes flow from streaming and CDC tables, and nothing but a stream's own trigger is put on a source", async ({
  db,
}) => {
  await db.run(`create table src as select n as id, 1 as seq, n % 7 as v from generate_series(1, 2000) as n;
    create table names as select n as v, 'v' || n as name from generate_series(0, 6) as n`)
  const pair = twins(
    db,
    [
      streamingTable('s', { query: 'select * from stream(src)', expectOrQuarantine: { known: 'v < 7' } }),
      cdcTable('c', { query: 'select * from stream(s)', keys: ['id'], sequenceBy: 'seq', deleteWhen: 'v < 0' }),
      materializedView('named', { query: 'select id, name from c join names using (v)' }),
      materializedView('counted', { query: 'select name, count(*) from named group by 1' }),
      materializedView('aside', { query: 'select v, count(*) from s_quarantined group by 1' }),
    ],
    { refresh: 'auto' },
  )
  await pair.update()
  await pair.follow('insert into src values (1, 2, 5), (2, 2, -1), (3, 2, 9)', 'named', 'counted', 'aside')
  expect(
    await db.column(
      `select tgname from pg_trigger where tgrelid in ('src'::regclass, 'names'::regclass) and tgname ~ 'changes'`,
    ),
  ).toEqual([])
  await db.run(`update names set name = 'other' where v = 1`)
  expect((await pair.update()).planned.named.reason).toContain(
    "public.names has changed, and refresh: 'auto' puts no trigger on public.names",
  )
})
