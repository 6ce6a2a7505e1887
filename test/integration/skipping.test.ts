import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { materializedView, streamingTable, view } from 'pg-sluice'
import { expect } from 'vitest'
import { test } from '../support/database.js'
import { folderWith } from '../support/folder.js'

const ran = async (update) =>
  (await update).datasets.filter(({ status }) => status === 'COMPLETED').map(({ name }) => name)

test('a materialized view runs again only when its inputs, its rules or its own rows have changed', async ({ db }) => {
  await db.run('create table src as select 1 as n')
  const define = (rule = 'n > 0') => [
    streamingTable('a', { query: 'select n from stream(src)' }),
    view('b', { query: 'select n from a' }),
    materializedView('c', { query: 'select sum(n) as n from b', expect: { rule } }),
    materializedView('d', { query: 'select n * 2 as n from c' }),
  ]
  expect(await ran(db.update(define()))).toEqual(['a', 'b', 'c', 'd'])
  expect(await ran(db.update(define()))).toEqual(['a', 'b'])
  await db.run('insert into src values (2)')
  await db.update(define(), { select: ['a'] })
  expect(await ran(db.update(define()))).toEqual(['a', 'b', 'c', 'd'])
  expect(await ran(db.update(define('n > 5')))).toEqual(['a', 'b', 'c', 'd'])
  await db.run('update p.d set n = 0')
  expect(await ran(db.update(define('n > 5')))).toEqual(['a', 'b', 'd'])
  await db.run('delete from p.a where n = 1')
  await db.update(define('n > 5'))
  expect(await db.value('select n from p.d')).toBe(4)
  expect(await ran(db.update(define('n > 5'), { fullRefresh: ['d'] }))).toContain('d')
})

test('a file of the same size with other content, and another parameter, are changes', async ({ db }) => {
  const folder = folderWith({ 'a.csv': 'n\n1\n' })
  const run = (by) =>
    ran(
      db.update(
        [materializedView('t', { query: `select n * :by as n from read_files('${folder.path}')` })],
        {},
        { params: { by } },
      ),
    )
  expect([await run(1), await run(1), await run(2)]).toEqual([['t'], [], ['t']])
  folder.write('a.csv', 'n\n2\n')
  expect([await run(2), await db.value('select n from p.t')]).toEqual([['t'], 4])
})

test('what reads the catalog, the clock or a function that may change is never skipped', async ({ db }) => {
  await db.run(`create function mine() returns int immutable language sql as 'select 1'`)
  const values = [
    '(select count(*) from pg_class)',
    'now()',
    'current_date',
    `'today'::date`,
    'random()',
    'mine()',
    `age(date '2020-01-01')`,
  ]
  const datasets = [
    ...values.map((value, at) => materializedView(`query_${at}`, { query: `select ${value} as v` })),
    ...values.map((value, at) =>
      materializedView(`rule_${at}`, { query: 'select 1 as v', expect: { r: `${value} is not null` } }),
    ),
    view('through', { query: 'select now() as v' }),
    materializedView('via_view', { query: 'select * from through' }),
  ]
  await db.update(datasets)
  expect(await ran(db.update(datasets))).toHaveLength(datasets.length)
})

test.for([
  ['an insert', `insert into src values (2, 'low')`, '1low 2low'],
  ['an update', 'update src set n = 3', '3low'],
  ['a truncate', 'truncate src', null],
  [
    'a rewrite',
    'drop view shown; alter table src alter n type int using n + 4; create view shown as select * from src',
    '5low',
  ],
  ['a renamed label', `alter type mood rename value 'low' to 'sad'`, '1sad'],
  ['a view that is replaced', 'create or replace view shown as select -n as n, m from src', '-1low'],
  [
    'another table of its name',
    `create table other as select 7 as n, m from src; alter table src rename to old; alter table other rename to src;
    create or replace view shown as select * from src`,
    '7low',
  ],
])('what reads a table from outside is skipped, without a trigger, until %s', async ([, change, text], { db }) => {
  await db.run(
    `create type mood as enum ('low'); create table src as select 1 as n, 'low'::mood as m; create view shown as select * from src`,
  )
  const datasets = [
    materializedView('t', { query: `select string_agg(n || m::text, ' ' order by n) as text from shown` }),
  ]
  expect([await ran(db.update(datasets)), await ran(db.update(datasets))]).toEqual([['t'], []])
  expect(await db.value('select count(*) from pg_trigger where not tgisinternal')).toBe(0)
  await db.run(change)
  expect([await ran(db.update(datasets)), await db.value('select text from p.t')]).toEqual([['t'], text])
})

test('a skipped dataset still shows its standing results', async ({ db }) => {
  const datasets = [
    materializedView('t', { query: 'select generate_series(1, 8) as n', expectOrDrop: { small: 'n <= 6' } }),
  ]
  await db.update(datasets)
  expect(await ran(db.update(datasets))).toEqual([])
  expect((await db.sluice(['status'])).stdout).toMatch(/small\s+drop\s+6\s+2\s+75\.00%/)
  const file = join(folderWith({}).path, 'report.html')
  await db.sluice(['report', file])
  expect(readFileSync(file, 'utf8')).toContain('75.00%')
})

test("a renamed label of a user's enum reaches what reads it", async ({ db }) => {
  await db.run(`create type stage as enum ('new'); create table src as select 1 as id, 'new'::stage as s`)
  const datasets = [
    materializedView('a', { query: 'select * from src', primaryKey: ['id'] }),
    materializedView('b', { query: 'select s::text from a' }),
  ]
  await db.update(datasets)
  await db.run(`alter type stage rename value 'new' to 'open'`)
  await db.update(datasets)
  expect(await db.value('select s from p.b')).toBe('open')
})
