import { materializedView, view } from 'pg-sluice'
import { expect } from 'vitest'
import { failureOf, test } from '../support/database.js'

const one = 'select 1 as amount'

test.for([
  ['a misspelt column in a rule', 'UNKNOWN_COLUMN', 'Did you mean "amount"?', { expect: { r: 'amont > 0' } }],
  ['a misspelt column in a query', 'UNKNOWN_COLUMN', 'Did you mean "amount"?', { query: 'select amont from first' }],
  ['a misspelt dataset', 'UNKNOWN_TABLE', 'Did you mean "first"?', { query: 'select * from frist' }],
  ['a misspelt option', 'UNKNOWN_OPTION', 'Did you mean "expectOrDrop"?', { expectOrDorp: {} }],
  ['a misspelt key column', 'UNKNOWN_COLUMN', 'Did you mean "amount"?', { primaryKey: ['amnt'] }],
  ['a rule that is a number', 'INVALID_RULE', 'gives integer', { expect: { r: 'amount + 1' } }],
  ['a rule that is two expressions', 'INVALID_RULE', 'one boolean expression', { expect: { r: 'true, false' } }],
  ['a rule that breaks out', 'SYNTAX_ERROR', 'closes nothing', { expect: { r: 'true) or (true' } }],
  ['a rule with a second statement', 'INVALID_RULE', 'semicolon', { expect: { r: 'true; drop table x' } }],
  ['a rule with an aggregate', 'INVALID_RULE', 'aggregate', { expect: { r: 'count(*) > 0' } }],
  ['a rule that multiplies rows', 'INVALID_RULE', 'a set', { expect: { r: 'generate_series(1, 2) > 0' } }],
  ['two rules of one name', 'DUPLICATE_NAME', 'two rules', { expect: { r: 'true' }, expectOrDrop: { r: 'true' } }],
  ['two columns of one name', 'DUPLICATE_NAME', 'two columns', { query: 'select 1 as a, 2 as a' }],
  [
    'a query that writes',
    'INVALID_QUERY',
    'only read',
    { query: 'with d as (delete from x returning 1) select * from d' },
  ],
  ['a parameter without a value', 'UNKNOWN_PARAMETER', '"since"', { query: 'select :since' }],
  ['a bad threshold', 'INVALID_DEFINITION', 'failAbove', { expect: { r: { check: 'true', failAbove: 0.5 } } }],
  ['a role that does not exist', 'INVALID_DEFINITION', 'no_such_role', { grants: ['no_such_role'] }],
])('%s is refused before anything changes', async ([, code, words, options], { db }) => {
  const error = await failureOf(
    db.update([materializedView('first', { query: one }), materializedView('t', { query: one, ...options })]),
  )
  expect(error.code).toBe(code)
  expect(error.message).toContain(words)
  expect(await db.value(`select to_regnamespace('p')`)).toBeNull()
})

test('all mistakes are reported together, each pointing into the text', async ({ db }) => {
  const error = await failureOf(
    db.update([
      materializedView('a', { query: one, expect: { r: "'é😀' <> '' and amont > 0", s: 'nope' } }),
      materializedView('b', { query: 'select 1,\n  oops' }),
    ]),
  )
  expect(
    [error, ...error.others].map(({ place }) => [place.subject, place.excerpt.text.slice(place.excerpt.column)]),
  ).toEqual([
    ['a, rule "r"', 'amont > 0'],
    ['a, rule "s"', 'nope'],
    ['b', 'oops'],
  ])
  expect(error.place.file).toMatch(/definitions\.test\.ts$/)
})

test('mixed-case, spaced, quoted and non-Latin names work, and text stays text', async ({ db }) => {
  const name = `Größe "注文" o'k`
  const rule = `it's \\ "fine"; --`
  const datasets = [
    materializedView(name, {
      query: `select :v::text as "Total Price", 2 as "select"`,
      comment: rule,
      expectOrQuarantine: { [rule]: '"select" < 0' },
    }),
    view('Down', { query: `select * from "My Shop"."Größe ""注文"" o'k_quarantined"` }),
  ]
  for (let round = 0; round < 2; round++)
    await db.update(datasets, { params: { v: "'); drop table x; \\" } }, { name: 'My Shop' })
  expect(await db.objects('select * from "My Shop"."Down"')).toEqual([
    { 'Total Price': "'); drop table x; \\", select: 2, _failed_expectations: [rule], is_quarantined: true },
  ])
})

test("a user's table with a dataset's name is left alone, also one put there later", async ({ db }) => {
  await db.run('create schema p; create table p.t as select 7 as mine; create table p.u_all (mine int)')
  for (const dataset of [
    materializedView('t', { query: one }),
    materializedView('u', { query: one, expectOrQuarantine: { r: 'true' } }),
  ]) {
    expect((await failureOf(db.update([dataset]))).code).toBe('NAME_TAKEN')
  }
  await db.update([materializedView('w', { query: one })])
  await db.run('drop table p.w; create table p.w as select 8 as amount')
  expect((await failureOf(db.update([materializedView('w', { query: one })]))).code).toBe('NAME_TAKEN')
  expect(await db.rows('select * from p.t, p.w')).toEqual([[7, 8]])
})

test('parameters are values of their own type', async ({ db }) => {
  const query = `select :n + 1 as n, :big as big, date :day as day, 2 = any(:list) as listed, ':n' as text, (array[1, 2, 3])[2:3] as slice order by :n`
  await db.update(
    [view('v', { query })],
    { params: { n: '-5', big: '10000000000000001' } },
    { params: { n: 1, big: 0, day: '2026-02-03', list: [1, 2] } },
  )
  expect(await db.rows('select n, big::text, day, listed, text, slice from p.v')).toEqual([
    [-4, '10000000000000001', '2026-02-03', true, ':n', [2, 3]],
  ])
  expect((await failureOf(db.update([view('v', { query: one })], { params: { typo: 1 } }))).code).toBe(
    'UNKNOWN_PARAMETER',
  )
})

test('declared types are cast before the rules, and never cut text', async ({ db }) => {
  const define = (code) => [
    materializedView('t', {
      query: `select 0.004 as price, '${code}' as code`,
      columns: { price: { type: 'numeric(6, 2)', comment: 'in euros' }, code: 'varchar(3)' },
      expect: { r: 'price > 0' },
    }),
  ]
  expect((await db.update(define('abc'))).datasets[0].warnedRows).toBe(1)
  expect(await db.rows(`select *, col_description('p.t'::regclass, 1) from p.t`)).toEqual([['0.00', 'abc', 'in euros']])
  expect((await failureOf(db.update(define('abcd')))).cause.code).toBe('22001')
})

test('a private dataset is outside the schema, and the datasets view says where', async ({ db }) => {
  await db.update([
    materializedView('raw', { query: one, private: true, properties: { tier: 'bronze' } }),
    view('v', { query: 'select * from raw', comment: 'hello' }),
  ])
  expect(await db.column(`select relname::text from pg_class where relnamespace = 'p'::regnamespace`)).toEqual(['v'])
  expect(
    await db.rows('select dataset, kind, relation, active, comment, inputs from sluice.datasets order by 1'),
  ).toEqual([
    ['raw', 'materialized_view', '_sluice_p.raw', true, null, []],
    ['v', 'view', 'p.v', true, 'hello', ['raw']],
  ])
})

test('the time zone is UTC unless the pipeline names one', async ({ db }) => {
  await db.admin.run(`alter database ${db.name} set timezone = 'Asia/Tokyo'`)
  const datasets = [materializedView('t', { query: `select timestamptz '2026-01-01 23:30Z'::date as day` })]
  await db.update(datasets)
  expect(await db.value('select day from p.t')).toBe('2026-01-01')
  await db.update(datasets, {}, { timeZone: 'Europe/Oslo' })
  expect(await db.value('select day from p.t')).toBe('2026-01-02')
  expect((await failureOf(db.update(datasets, {}, { timeZone: 'Mars/Olympus' }))).code).toBe('INVALID_DEFINITION')
})

test('a query may group by the primary key of a dataset', async ({ db }) => {
  await db.update([
    materializedView('a', { query: `select 1 as id, 'x' as name`, primaryKey: ['id'] }),
    materializedView('b', { query: 'select id, name, count(*) from a group by id' }),
  ])
  expect(await db.rows('select * from p.b')).toEqual([[1, 'x', 1]])
})
