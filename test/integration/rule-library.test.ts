import {
  between,
  castable,
  containsAll,
  email,
  fresh,
  length,
  matches,
  materializedView,
  maxDecimals,
  notBlank,
  notInFuture,
  notNull,
  oneOf,
  pipeline,
  references,
  rowCount,
  ruleCatalog,
  rulesFromTable,
  streamingTable,
  unique,
  uuid,
  withinStddev,
} from 'pg-sluice'
import { testPipeline } from 'pg-sluice/testing'
import { expect } from 'vitest'
import { failureOf, test } from '../support/database.js'

test('each check passes the good values and NULL, and flags the bad', async ({ db }) => {
  await db.run(
    `create table states as select * from (values ('NY', 'New York'), ('NY', 'New York'), (null, null)) as t (code, name)`,
  )
  const cases = [
    [notNull('v'), `''`, 'null'],
    [notBlank('v'), `'a'`, `'', E' \\t', null`],
    [between('v', 1, 3), '1, 3, null', '0.99, 4'],
    [between('v', null, 3), '-9', '4'],
    [oneOf('v', ['a', "o'k"]), `'a', 'o''k', null`, `'A'`],
    [matches('v', /^\bab\d$/i), `'AB1', null`, `'ab'`],
    [length('v', { max: 2 }), `'éé', null`, `'abc'`],
    [maxDecimals('v', 2), '1.2300, 5, null', '1.234'],
    [maxDecimals('v', 1), '0.3::float8', '0.1::float8 + 0.2'],
    [email('v'), `'a.b+c@d.co', null`, `'a@b', 'a b@c.de', 'a@@b.co', 'a@b..co'`],
    [uuid('v'), `'123E4567-e89b-12d3-a456-426614174000', null`, `'123e4567'`],
    [castable('v', 'integer'), `'12', null`, `'1.5', '', '99999999999'`],
    [notInFuture('v'), `now() - interval '1 day', null`, `now() + interval '1 day'`],
    [unique('v'), '1, null, null', '2, 2'],
    [references('v', 'states', 'code'), `'NY', null`, `'ny'`],
    [references('v', 'public.states', { anyOf: ['code', 'name'], ignoreCase: true }), `'ny', 'NEW YORK'`, `'Ohio'`],
    [withinStddev('v', 2), '1, 2, 1, 2, 1, 2, 1, null', '90'],
  ]
  const rows = (list, good) => list.split(/, (?![^(]*\))/).map((value) => `(${value}, ${good})`)
  await db.update(
    cases.map(([check, good, bad], at) =>
      materializedView(`t${at}`, {
        query: `select * from (values ${[...rows(good, true), ...rows(bad, false)]}) as t (v, good)`,
        expectOrQuarantine: { check_it: check },
      }),
    ),
  )
  for (const [at, [check, good, bad]] of cases.entries()) {
    expect(
      await db.rows(`select count(*), count(*) filter (where good = is_quarantined) from p.t${at}_all`),
      check.libraryCheck,
    ).toEqual([[rows(good).length + rows(bad).length, 0]])
  }
  expect(
    (await failureOf(db.update([materializedView('t', { query: 'select 1 as v', expect: { r: between('v', 3, 1) } })])))
      .code,
  ).toBe('INVALID_RULE')
  expect(
    (
      await failureOf(
        db.update([materializedView('t', { query: 'select 1 as v', expect: { r: references('v', 'states', 'cod') } })]),
      )
    ).code,
  ).toBe('UNKNOWN_COLUMN')
})

test('composite keys pass with a NULL in them, and check columns are never NULL', async ({ db }) => {
  await db.update([
    materializedView('known', { query: 'select * from (values (1, 1), (1, 1), (2, 2)) as t (a, b)' }),
    materializedView('t', {
      query: 'select * from (values (1, 1), (1, 2), (1, 2), (1, null), (1, null)) as t (a, b)',
      checkColumns: true,
      expect: { once: unique('a', 'b'), known: references(['a', 'b'], 'known'), big: 'b > 1' },
    }),
    materializedView('u', { query: 'select * from t', expectOrQuarantine: { r: 'once_passed_dq_check' } }),
  ])
  expect(await db.rows('select * from p.t order by b')).toEqual([
    [1, 1, false, true, true],
    [1, 2, true, false, false],
    [1, 2, true, false, false],
    [1, null, false, true, true],
    [1, null, false, true, true],
  ])
  expect(await db.column('select b from p.u_quarantined')).toEqual([2, 2])
})

test('on a streaming table, unique flags a key that was accepted earlier, and that row stays', async ({ db }) => {
  await db.run('create table src (id int, batch int)')
  for (const values of ['(1, 1), (2, 1), (2, 1)', '(1, 2), (2, 2), (3, 2)']) {
    await db.run(`insert into src values ${values}`)
    await db.update([
      streamingTable('t', {
        query: 'select * from stream(src)',
        expectOrQuarantine: { once: unique('id') },
        expectOrFail: { enough: rowCount({ min: values.includes('3') ? 3 : 1 }) },
      }),
    ])
  }
  expect(await db.rows('select id, batch from p.t order by id')).toEqual([
    [1, 1],
    [2, 2],
    [3, 2],
  ])
})

test('checks of the whole dataset judge the rows that would be published, also none', async ({ db }) => {
  await db.run("create table src as select generate_series(1, 3) as id, now() - interval '2 days' as at")
  const checks = {
    a: rowCount({ equals: 'src' }),
    b: rowCount({ min: 1, max: 2 }),
    c: containsAll('id', 'src'),
    d: fresh('at', '3 days'),
    e: fresh('at', '1 day'),
  }
  const failed = async (options) =>
    (
      await db.update([materializedView('t', { query: 'select * from src', expect: checks, ...options })])
    ).datasets[0].expectations.map(({ failedRecords }) => failedRecords)
  expect(await failed({})).toEqual([0, 3, 0, 0, 3])
  expect(await failed({ expectOrDrop: { z: 'id > 1' } })).toEqual([3, 0, 3, 0, 3, 1])
  expect(
    (
      await failureOf(
        db.update([
          materializedView('t', {
            query: 'select * from src where false',
            expectOrFail: { some: rowCount({ min: 1 }) },
          }),
        ]),
      )
    ).code,
  ).toBe('EXPECTATION_FAILED')
  expect(
    (
      await failureOf(
        db.update([materializedView('t', { query: 'select 1', expectOrDrop: { some: rowCount({ min: 1 }) } })]),
      )
    ).code,
  ).toBe('INVALID_RULE')
})

test('a rule table is read afresh, and its text must be one boolean expression', async ({ db }) => {
  await db.run(`create table x (); create table rules as select 'r' as name, 'n > 1' as constraint, 'validity' as tag`)
  const run = (tag = 'validity') =>
    db.update([
      materializedView('t', {
        query: 'select generate_series(1, 3) as n',
        expectOrDrop: rulesFromTable('public.rules', { tag }),
      }),
      materializedView('z', { query: 'select 3 as n' }),
    ])
  await run()
  await db.run(`update rules set "constraint" = 'n in (select n from z)'`)
  await run()
  expect(await db.column('select n from p.t')).toEqual([3])
  expect((await failureOf(run('validty'))).message).toContain('Did you mean "validity"?')
  await db.run(`update rules set "constraint" = 'true); drop table x; --'`)
  expect((await failureOf(run())).place.subject).toBe('t, rule "r"')
  expect(await db.rows(`select to_regclass('x')::text, n from p.t`)).toEqual([['x', 3]])
})

test('a catalog gives its rules by tag', () => {
  const catalog = ruleCatalog([
    { name: 'a', check: 'true', tags: ['x'] },
    { name: 'b', check: 'false', tags: ['y'] },
  ])
  expect(catalog.tagged('x')).toEqual({ a: { check: 'true', tags: ['x'] } })
  expect(() => catalog.tagged('x', 'z')).toThrow('no rule in the catalog has the tag "z"')
})

test('testPipeline gives valid rows, invalid rows with reasons, and counts', async ({ db }) => {
  const silver = streamingTable('silver', {
    query: 'select * from stream(bronze)',
    expect: { even: 'n % 2 = 0' },
    expectOrDrop: { has_n: notNull('n') },
    expectOrQuarantine: { positive: 'n > 0' },
    expectOrFail: { small: between('n', null, 9) },
  })
  const shop = pipeline({
    name: 'shop',
    datasets: [streamingTable('bronze', { query: `select * from stream(read_files('nowhere'))` }), silver],
  })
  for (const subject of [shop, silver]) {
    const { failure, datasets } = await testPipeline(subject, {
      databaseUrl: db.adminUrl,
      given: { bronze: [{ n: 1 }, { n: -2 }, { n: -2 }, { n: null }] },
    })
    expect([failure, datasets.silver.valid, datasets.silver.quarantinedRows]).toEqual([undefined, [{ n: 1 }], 2])
    expect(datasets.silver.invalid).toEqual([
      { row: { n: null }, reasons: ['even', 'has_n', 'positive'] },
      ...Array(2).fill({ row: { n: -2 }, reasons: ['positive'] }),
    ])
  }
  expect(await testPipeline(silver, { databaseUrl: db.adminUrl, given: { bronze: [{ n: 10 }] } })).toMatchObject({
    failure: expect.stringContaining('small'),
    datasets: { silver: { valid: [], invalid: [{ reasons: ['small'] }] } },
  })
})
