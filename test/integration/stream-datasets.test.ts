import { materializedView, streamingTable, view } from 'pg-sluice'
import { expect } from 'vitest'
import { failureOf, test } from '../support/database.js'

const table = (name, query, options = {}) => streamingTable(name, { query, ...options })
const bronze = table('bronze', 'select * from stream(src)')
const all = (db, name) => db.column(`select n from ${name} order by n`)

test('valid, quarantined and all rows stream on, here and in another pipeline, and only new rows are counted', async ({
  db,
}) => {
  await db.run(`create table src (n int); create table names as select 1 as n, 'one' as name`)
  const own = [
    table('x', 'select * from stream(src)', { expectOrQuarantine: { r: 'n > 0' } }),
    table('good', 'select * from stream(x) left join names using (n)'),
    table('bad', 'select * from stream(x_quarantined)'),
  ]
  for (const values of ['(1), (-1)', '(2), (-2), (-3)']) {
    await db.run(`insert into src values ${values}`)
    await db.update(own)
    await db.update([table('copy', 'select * from stream(p.x_all)')], {}, { name: 'q' })
  }
  expect(await db.rows('select n, name from p.good order by n')).toEqual([
    [1, 'one'],
    [2, null],
  ])
  expect([await all(db, 'p.bad'), await all(db, 'q.copy')]).toEqual([
    [-3, -2, -1],
    [-3, -2, -1, 1, 2],
  ])
  expect(
    await db.rows('select passed_records, failed_records from sluice.expectation_results order by update_id'),
  ).toEqual([
    [1, 1],
    [1, 2],
  ])
})

test('a fail rule consumes nothing, and says how to get past the row', async ({ db }) => {
  await db.run('create table src as select 1 as n')
  await db.update([bronze, table('silver', 'select * from stream(bronze)', { expectOrFail: { r: 'n > 0' } })])
  await db.run('insert into src values (-1), (2)')
  expect(
    (
      await failureOf(
        db.update([bronze, table('silver', 'select * from stream(bronze)', { expectOrFail: { r: 'n > 0' } })]),
      )
    ).message,
  ).toContain('make the rule a quarantine rule')
  const { warnings } = await db.update([
    bronze,
    table('silver', 'select * from stream(bronze)', { expectOrQuarantine: { r: 'n > 0' } }),
  ])
  expect(warnings).toEqual([expect.stringContaining('apply to new rows only')])
  await db.update([bronze, table('silver', 'select * from stream(bronze)')])
  expect([await all(db, 'p.silver'), await all(db, 'p.silver_quarantined')]).toEqual([[1, 2], [-1]])
})

test('a view of a stream is inlined with its rules, for each table that reads it', async ({ db }) => {
  await db.run('create table src (n int)')
  const datasets = [
    view('plain', { query: 'select n from stream(src)' }),
    view('v', {
      query: 'select n * 10 as n from stream(plain)',
      expectOrDrop: { r: 'n > 0' },
      expectOrFail: { small: 'n < 90' },
    }),
    table('a', 'select * from stream(v)'),
    table('b', 'select v.n from v'),
  ]
  for (const values of ['(1), (-1)', '(2)']) {
    await db.run(`insert into src values ${values}`)
    await db.update(datasets)
  }
  expect([await all(db, 'p.a'), await all(db, 'p.b'), await db.value(`select to_regclass('p.v')`)]).toEqual([
    [10, 20],
    [10, 20],
    null,
  ])
  expect(
    await db.rows(
      `select dataset, passed_records, failed_records from sluice.expectation_results where expectation = 'r' order by update_id`,
    ),
  ).toEqual([
    ['v', 1, 1],
    ['v', 1, 0],
  ])
  await db.run('insert into src values (9)')
  expect((await failureOf(db.update(datasets, { select: ['b'] }))).message).toContain('v: rule "small"')
})

test('what would be wrong batch by batch is refused', async ({ db }) => {
  await db.run('create table src (n int)')
  const queries = [
    'select n from stream(src) group by n',
    'select distinct n from stream(src)',
    'select n from stream(src) limit 1',
    'select sum(n) from stream(src)',
    'select rank() over (order by n) from stream(src)',
    'select a.n from stream(src) a join stream(src) b using (n)',
    'with s as (select * from stream(src)) select a.n from s a, s b',
    'select n from src left join stream(src) s using (n)',
    'select n from src where n in (select n from stream(src))',
    'select n from stream(src) union all select 1',
    'select n from stream(src) except select 1',
    'select count(*) from (select * from stream(src)) s',
    'select * from src',
  ]
  for (const query of queries)
    expect(await failureOf(db.update([table('t', query)])), query).toMatchObject({
      code: 'INVALID_STREAM',
      message: expect.stringContaining('materializedView'),
    })
  expect(await db.value(`select count(*) from pg_trigger where tgname like 'sluice%'`)).toBe(0)
  await db.run('insert into src values (4)')
  await db.update([
    table(
      't',
      'select n, (select max(n) from src) as most from stream(src) join (select distinct n from src) as known using (n)',
    ),
  ])
  expect(await db.rows('select n, most from p.t')).toEqual([[4, 4]])
})

test('flows append by column name, each from its own position; once runs once; a renamed flow goes on', async ({
  db,
}) => {
  await db.run(`create table src as select 1 as n; create table other as select 'x' as tag, 2.5 as n`)
  const define = (flows) => [
    streamingTable('t', {
      flows: { backfill: { query: 'select -1 as n', once: true }, ...flows },
      expect: { r: 'n > 0' },
    }),
  ]
  await db.update(define({ a: 'select * from stream(src)' }))
  await db.run('insert into src values (3)')
  await db.update(define({ a: 'select * from stream(src)', b: 'select * from stream(other)' }))
  await db.update(define({ renamed: 'select * from stream(src)', b: 'select * from stream(other)' }))
  expect(await db.rows('select n, tag from p.t order by n')).toEqual([
    ['-1', null],
    ['1', null],
    ['2.5', 'x'],
    ['3', null],
  ])
  expect(
    await db.rows(`select origin ->> 'flow_name', details #> '{flow_progress,metrics,num_input_rows}' from sluice.event_log
    where details -> 'flow_progress' ? 'metrics' and origin ->> 'update_id' = '2' order by 1`),
  ).toEqual([
    ['a', 1],
    ['b', 1],
  ])
  expect((await failureOf(db.update(define({ renamed: `select * from stream(src, cursor => 'n')` })))).code).toBe(
    'INCOMPATIBLE_CHANGE',
  )
})

test('a change that would lose something is refused with the data intact', async ({ db }) => {
  await db.run('create table src as select 1 as n')
  await db.update([bronze])
  for (const changed of [
    table('bronze', 'select n::text from stream(src)'),
    materializedView('bronze', { query: 'select 5 as n' }),
  ]) {
    expect((await failureOf(db.update([changed]))).code).toBe('INCOMPATIBLE_CHANGE')
  }
  expect(await all(db, 'p.bronze')).toEqual([1])
})

test('a full refresh takes downstream tables along, respects resetAllowed, and stops other pipelines', async ({
  db,
}) => {
  await db.run('create table src as select 1 as n')
  const changed = table('bronze', 'select n + 1 as n from stream(src)')
  const other = (options) => db.update([table('copy', 'select * from stream(p.silver)')], options, { name: 'q' })
  await db.update([bronze, table('silver', 'select * from stream(bronze)')])
  await other()
  expect(
    (
      await failureOf(
        db.update([changed, table('silver', 'select * from stream(bronze)', { resetAllowed: false })], {
          fullRefresh: ['bronze'],
          force: true,
        }),
      )
    ).code,
  ).toBe('RESET_NOT_ALLOWED')
  await db.update([changed, table('silver', 'select * from stream(bronze)')], {
    select: ['bronze'],
    fullRefresh: ['bronze'],
  })
  expect((await failureOf(other())).code).toBe('STREAM_BROKEN')
  expect([await all(db, 'p.silver'), await all(db, 'q.copy')]).toEqual([[2], [1]])
  await other({ fullRefresh: true })
  expect(await all(db, 'q.copy')).toEqual([2])
})
