import { sql } from 'kysely'
import { ExpectationError, materializedView, view } from 'pg-sluice'
import { expect } from 'vitest'
import { failureOf, test } from '../support/database.js'

const orders = `select * from (values (1, 10, 'a@x'), (2, -5, 'b@x'), (null, -5, null), (4, null, null), (5, 20, null)) as t (id, amount, email)`
const rules = {
  expect: { has_email: 'email is not null' },
  expectOrDrop: { has_id: 'id is not null' },
  expectOrQuarantine: { positive: 'amount > 0' },
}
const numbers = (count) => `select n from generate_series(1, ${count}) as n`

test('the strictest action decides, NULL is a violation, and a refresh gives the same', async ({ db }) => {
  await db.run(`create table src as ${orders}`)
  for (let round = 0; round < 2; round++) {
    await db.run('update src set id = id')
    const { datasets } = await db.update([materializedView('orders', { query: 'select * from src', ...rules })])
    expect(datasets[0]).toMatchObject({
      status: 'COMPLETED',
      inputRows: 5,
      outputRows: 2,
      quarantinedRows: 2,
      droppedRows: 1,
      warnedRows: 1,
    })
    expect(datasets[0].expectations).toEqual([
      { name: 'has_email', action: 'warn', passedRecords: 2, failedRecords: 3 },
      { name: 'has_id', action: 'drop', passedRecords: 4, failedRecords: 1 },
      { name: 'positive', action: 'quarantine', passedRecords: 2, failedRecords: 3 },
    ])
    expect(await db.rows('select * from p.orders order by id')).toEqual([
      [1, 10, 'a@x', null, false],
      [5, 20, null, ['has_email'], false],
    ])
    expect(await db.rows('select * from p.orders_quarantined order by id')).toEqual([
      [2, -5, 'b@x', ['positive'], true],
      [4, null, null, ['has_email', 'positive'], true],
    ])
  }
  expect(await db.value(`select pg_get_partkeydef('p.orders_all'::regclass)`)).toBe('LIST (is_quarantined)')
  expect(
    await db.column(`select relname::text from pg_class where relnamespace = 'p'::regnamespace order by 1`),
  ).toEqual(['orders', 'orders_all', 'orders_quarantined'])
})

test('a volatile rule or query puts each row in exactly one place', async ({ db }) => {
  const datasets = [
    materializedView('by_rule', { query: numbers(1000), expectOrQuarantine: { coin: 'random() < 0.5' } }),
    materializedView('by_query', {
      query: 'select n, random() as r from generate_series(1, 1000) as n',
      expectOrQuarantine: { low: 'r < 0.5' },
    }),
  ]
  for (let round = 0; round < 2; round++) {
    const result = await db.update(datasets)
    for (const { name, outputRows, quarantinedRows } of result.datasets) {
      expect(
        await db.rows(
          `select count(*), count(distinct n), count(*) filter (where is_quarantined <> (_failed_expectations is not null)) from p.${name}_all`,
        ),
      ).toEqual([[1000, 1000, 0]])
      expect(
        await db.rows(`select (select count(*) from p.${name}), (select count(*) from p.${name}_quarantined)`),
      ).toEqual([[outputRows, quarantinedRows]])
    }
    expect(await db.value('select count(*) from p.by_query_all where is_quarantined = (r < 0.5)')).toBe(0)
  }
})

test('a fail rule names every broken rule, shows a row, and keeps counts and samples out of the committed sums', async ({
  db,
}) => {
  const define = (limit) => [
    materializedView('a', { query: numbers(limit), expect: { even: 'n % 2 = 0' } }),
    materializedView('b', {
      query: 'select * from a',
      expectOrFail: { small: 'n < 4', not_five: 'n <> 5', fine: 'n > 0' },
    }),
    view('c', { query: 'select * from b' }),
  ]
  await db.update(define(3))
  const error = await failureOf(db.update(define(5)))
  expect(error).toBeInstanceOf(ExpectationError)
  expect(error.message).toContain('b: rule "not_five" is broken by 1 of 5 rows')
  expect(error.message).toContain('rule "small" is broken by 2 of 5 rows')
  expect(error.message).toContain('{"n": 5}')
  expect(error.result.datasets.map(({ status }) => status)).toEqual(['ROLLED_BACK', 'FAILED', 'SKIPPED'])
  expect(await db.rows('select (select count(*) from p.a), (select count(*) from p.b)')).toEqual([[3, 3]])
  expect(
    await db.rows(
      `select failed_records, committed from sluice.expectation_results where expectation = 'even' order by update_id`,
    ),
  ).toEqual([
    [2, true],
    [3, false],
  ])
  expect(await db.column(`select record from sluice.failed_records where expectation = 'small' order by 1`)).toEqual([
    { n: 4 },
    { n: 5 },
  ])
  expect(
    await db.rows(`select details #>> '{flow_progress,status}', details -> 'flow_progress' ? 'data_quality' from sluice.event_log
    where details -> 'flow_progress' ?| '{data_quality,uncommitted_data_quality}' order by sequence`),
  ).toEqual([
    ['COMPLETED', true],
    ['COMPLETED', true],
    ['ROLLED_BACK', false],
    ['FAILED', false],
  ])
  expect(await db.column('select state from sluice.updates order by update_id')).toEqual(['COMPLETED', 'FAILED'])
})

test.for([
  ['expect', 7, 100, true],
  ['expect', 6, 100, false],
  ['expectOrDrop', '7%', 100, true],
  ['expectOrQuarantine', '6.99%', 100, false],
  ['expectOrFail', '7%', 100, true],
  ['expectOrFail', 0, 100, false],
  ['expectOrFail', '0%', 0, true],
])('%s with failAbove %s, where 7 of %s rows fail', async ([option, failAbove, count, passes], { db }) => {
  const code = await db
    .update([materializedView('t', { query: numbers(count), [option]: { r: { check: 'n > 7', failAbove } } })])
    .then(
      () => 'passed',
      (error) => error.code,
    )
  expect(code).toBe(passes ? 'passed' : 'EXPECTATION_FAILED')
  if (passes) expect(await db.value('select count(*) from p.t')).toBe(option === 'expectOrDrop' ? 93 : count)
})

test('a view is counted, has its drop rules built in, and follows its source', async ({ db }) => {
  await db.run(`create table src (v text); insert into src values ('1'), ('-2'), ('x'), ('30')`)
  const { datasets } = await db.update([
    view('v', {
      query: `select v from src where v ~ '^-?[0-9]+$'`,
      expectOrDrop: { positive: 'v::int > 0' },
      expect: { small: 'v::int < 10' },
    }),
  ])
  expect(datasets[0]).toMatchObject({ inputRows: 3, outputRows: 2, droppedRows: 1, warnedRows: 1 })
  await db.run(`insert into src values ('-4'), ('5')`)
  expect(await db.rows('select * from p.v order by v::int')).toEqual([['1'], ['5'], ['30']])
})

test('rules may use subqueries, windows, Kysely expressions and lists of sets', async ({ db }) => {
  const { datasets } = await db.update([
    materializedView('t', {
      query: 'select * from (values (1), (1), (2), (9)) as t (n)',
      expect: [
        { known: 'exists (select from ok where ok.n = t.n)', once: 'count(*) over (partition by n) = 1' },
        { built: (eb) => eb('n', '<', 2), raw: sql`n <> ${9}` },
      ],
    }),
    materializedView('ok', { query: numbers(2) }),
  ])
  expect(datasets[1].expectations.map(({ name, failedRecords }) => [name, failedRecords])).toEqual([
    ['built', 2],
    ['known', 1],
    ['once', 2],
    ['raw', 1],
  ])
})

test('a rule that raises an error is named, and a query that does is not blamed on a rule', async ({ db }) => {
  const query = `select v from (values ('1'), ('oops')) as t (v)`
  const many = Object.fromEntries([1, 2, 3, 4, 5].map((n) => [`r${n}`, n === 4 ? 'v::int > 0' : 'v is not null']))
  const error = await failureOf(db.update([materializedView('t', { query, expect: many })]))
  expect([error.code, error.place.subject]).toEqual(['RULE_ERROR', 't, rule "r4"'])
  const other = await failureOf(
    db.update([materializedView('t', { query: `select v::int from (${query}) as q`, expect: { r: 'v > 0' } })]),
  )
  expect([other.code, other.place.subject]).toEqual(['DATABASE_ERROR', 't'])
})

test('samples are capped and exact; with 0, no value reaches an error or the log', async ({ db }) => {
  await db.update([
    materializedView('t', {
      query: 'select 10000000000000001 as big from generate_series(1, 300)',
      expect: { no: 'false' },
    }),
  ])
  expect(await db.rows(`select count(*), min(record ->> 'big') from sluice.failed_records`)).toEqual([
    [100, '10000000000000001'],
  ])
  await db.run(`create table src as select 'hush-hush' as v from generate_series(1, 2)`)
  for (const options of [
    { expectOrFail: { r: 'v is null' } },
    { expect: { r: 'v::int > 0' } },
    { primaryKey: ['v'] },
  ]) {
    const error = await failureOf(
      db.update([materializedView('u', { query: 'select * from src', ...options })], {}, { samples: 0 }),
    )
    expect(`${error.stack} ${JSON.stringify(error)} ${error.cause}`).not.toContain('hush')
  }
  expect(
    await db.value(`select count(*) from (select e::text from sluice.event_log e union all select u::text from sluice.updates u
    union all select f::text from sluice.failed_records f) as t (text) where text like '%hush%'`),
  ).toBe(0)
})

test('select * gives own columns from x, and all from x_all; inherited ones are replaced', async ({ db }) => {
  await db.update([
    materializedView('orders', { query: orders, ...rules }),
    materializedView('own', { query: 'select * from orders' }),
    materializedView('named', { query: 'select * from p.orders where p.orders._failed_expectations is null' }),
    materializedView('whole', { query: 'table orders_all' }),
    materializedView('again', {
      query: 'select * from orders_quarantined',
      expectOrQuarantine: { one_fault: 'cardinality(_failed_expectations) = 1' },
    }),
  ])
  expect(await db.rows('select * from p.own order by 1')).toEqual([
    [1, 10, 'a@x'],
    [5, 20, null],
  ])
  expect(await db.rows('select * from p.named')).toEqual([[1, 10, 'a@x']])
  expect(await db.rows('select * from p.whole where id = 2')).toEqual([[2, -5, 'b@x', ['positive'], true]])
  expect(await db.rows('select * from p.again_all order by 1')).toEqual([
    [2, -5, 'b@x', null, false],
    [4, null, null, ['one_fault'], true],
  ])
})

test('partitionBy on a boolean gives partitions and keeps a NULL flag; on other columns, an index', async ({ db }) => {
  const query = 'select n, nullif(n, 3) > 1 as is_quarantined from generate_series(1, 3) as n'
  for (let round = 0; round < 2; round++) {
    await db.update([
      materializedView('t', { query, partitionBy: 'is_quarantined' }),
      materializedView('u', { query, partitionBy: 'n' }),
    ])
    expect(await db.rows('select n, tableoid::regclass::text from p.t order by 1')).toEqual([
      [1, 'p.t_is_quarantined_false'],
      [2, 'p.t_is_quarantined_true'],
      [3, 'p.t_is_quarantined_null'],
    ])
  }
  expect(await db.column(`select indexdef from pg_indexes where tablename = 'u'`)).toEqual([
    expect.stringContaining('(n)'),
  ])
})

test('the primary key and grants hold for x alone', async ({ db }) => {
  const analyst = await db.createRole()
  await db.update([
    materializedView('t', {
      query: 'select * from (values (1, 1), (1, -1), (null, -1)) as t (id, v)',
      primaryKey: ['id'],
      grants: [analyst.name],
      expectOrQuarantine: { r: 'v > 0' },
    }),
  ])
  const reader = await db.session(analyst.url)
  expect(await reader.column('select id from p.t')).toEqual([1])
  await expect(reader.run('select from p.t_quarantined')).rejects.toMatchObject({ code: '42501' })
  expect(await db.value('select count(*) from p.t_quarantined')).toBe(2)
})
