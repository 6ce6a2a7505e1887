import { materializedView, rowCount, view } from 'pg-sluice'
import { expect } from 'vitest'
import { failureOf, test } from '../support/database.js'

const planned = (db, dataset) =>
  db.value(`select details -> 'planning_information' from sluice.event_log
    where event_type = 'planning_information' and origin ->> 'dataset_name' = '${dataset}' order by sequence desc`)
const oidOf = (db, table) => db.value(`select '${table}'::regclass::oid`)
const copy = (options) => materializedView('t', { query: 'select * from src', ...options })

test('a refresh of a table with a key writes only the rows that differ', async ({ db }) => {
  await db.run(`create table src (id int, amount numeric, note json);
    insert into src values (1, 1.0, '{}'), (2, 1.0, null), (3, 5, null), (4, null, null), (5, -1, null), (6, 6, null)`)
  const datasets = [copy({ primaryKey: ['id'], expectOrQuarantine: { fair: 'amount is null or amount > 0' } })]
  await db.update(datasets)
  await db.run(`create table before as select id, xmin::text as written from p.t;
    update src set amount = 1.00 where id = 2; update src set amount = -amount where id in (3, 5);
    delete from src where id = 6; insert into src values (7, 7)`)
  await db.update(datasets)
  expect(await db.rows('select id, amount, is_quarantined from p.t_all order by id')).toEqual([
    [1, '1.0', false],
    [2, '1.00', false],
    [3, '-5', true],
    [4, null, false],
    [5, '1', false],
    [7, '7', false],
  ])
  expect(await db.column('select id from p.t join before using (id) where t.xmin::text = written order by 1')).toEqual([
    1, 4,
  ])
})

test('a refresh by differences counts and judges every row, changed or not', async ({ db }) => {
  await db.run('create table src as select id, id as n from generate_series(1, 10) as id')
  const define = (limit, more = {}) => [
    copy({ primaryKey: ['id'], expect: { even: 'n % 2 = 0', ...more }, expectOrDrop: { small: `n <= ${limit}` } }),
  ]
  await db.update(define(10))
  await db.run('delete from src where id <= 2')
  for (const more of [{}, { six: rowCount({ min: 6, max: 6 }) }]) {
    const { datasets, updateId } = await db.update(define(8, more))
    expect(datasets[0]).toMatchObject({ inputRows: 8, outputRows: 6, droppedRows: 2, warnedRows: 3 })
    expect(datasets[0].expectations.find(({ name }) => name === 'six')?.failedRecords ?? 0).toBe(0)
    expect(await db.column('select id from p.t order by 1')).toEqual([3, 4, 5, 6, 7, 8])
    expect(
      await db.column(
        `select record -> 'n' from sluice.failed_records where update_id = ${updateId} and expectation = 'even' order by 1`,
      ),
    ).toEqual([3, 5, 7, 9])
  }
})

test('a refresh by differences puts each row of a volatile rule in one place', async ({ db }) => {
  await db.run('create table src as select generate_series(1, 1000) as id')
  for (const _ of [1, 2, 3]) {
    const { datasets } = await db.update([
      copy({ primaryKey: ['id'], expectOrQuarantine: { a: 'random() < 0.5' }, expectOrDrop: { b: 'random() < 0.9' } }),
    ])
    const { outputRows, quarantinedRows, inputRows } = datasets[0]
    expect(
      await db.rows(
        'select count(*) filter (where not is_quarantined), count(distinct id), count(*), 1000 from p.t_all',
      ),
    ).toEqual([[outputRows, outputRows + quarantinedRows, outputRows + quarantinedRows, inputRows]])
  }
})

test.for([
  ['an equal row', '(1, 10)'],
  ['another row', '(1, 11)'],
  ['no key', '(null, 11)'],
])('a refresh by differences refuses a key for %s', async ([, row], { db }) => {
  await db.run('create table src (id int, n int); insert into src values (1, 10), (2, 20)')
  await db.update([copy({ primaryKey: ['id'] })])
  await db.run(`insert into src values ${row}; delete from src where id = 2`)
  expect((await failureOf(db.update([copy({ primaryKey: ['id'] })]))).code).toBe('DATABASE_ERROR')
  expect(await db.column('select n from p.t order by id')).toEqual([10, 20])
})

test('a swap carries over what users added, and the datasets that follow read the new rows', async ({ db }) => {
  const analyst = await db.createRole()
  await db.run('create table src as select 1 as id union select -1')
  const datasets = [
    copy({ publish: 'swap', primaryKey: ['id'], comment: 'ours', expectOrQuarantine: { positive: 'id > 0' } }),
    view('v', { query: 'select id * 10 as id from t', expect: { small: 'id < 20' } }),
    materializedView('total', { query: 'select sum(id) as valid, (select sum(id) from t_quarantined) as bad from v' }),
  ]
  await db.update(datasets)
  await db.run(`create unique index mine on p.t ((id + 1)) where id > 0; grant select on p.t_quarantined, p.v to ${analyst.name};
    alter table p.t enable row level security; create policy few on p.t using (id < 9); update src set id = id * 2`)
  const before = await oidOf(db, 'p.t')
  const result = await db.update(datasets)
  expect(await planned(db, 't')).toMatchObject({ technique: 'swap' })
  expect(await oidOf(db, 'p.t')).not.toBe(before)
  expect(result.datasets[1].warnedRows).toBe(1)
  expect(await db.rows('select * from p.total, p.v')).toEqual([[20, -2, 20]])
  expect(
    await db.rows(`select obj_description('p.t'::regclass), relrowsecurity, pg_get_indexdef('p.mine'::regclass),
      (select count(*) from pg_policy where polrelid = c.oid), (select count(*) from pg_index where indrelid = c.oid and indisprimary),
      has_table_privilege('${analyst.name}', 'p.t_quarantined', 'select'), has_table_privilege('${analyst.name}', 'p.v', 'select'),
      has_table_privilege('${analyst.name}', c.oid, 'select') from pg_class as c where oid = 'p.t'::regclass`),
  ).toEqual([
    ['ours', true, 'CREATE UNIQUE INDEX mine ON p.t USING btree (((id + 1))) WHERE (id > 0)', 1, 1, true, true, false],
  ])
  expect(await db.column(`select relname from pg_class where relname like '\\_sluice\\_%'`)).toEqual([])
})

test("a swap falls back to in place for a user's view, and says why", async ({ db }) => {
  await db.run('create table src as select 1 as n')
  await db.update([copy({ publish: 'swap' })])
  await db.run('create view mine as select * from p.t; update src set n = 2')
  await db.update([copy({ publish: 'swap' })])
  expect(await planned(db, 't')).toEqual({ technique: 'in_place', reason: expect.stringContaining('mine') })
  expect(await db.column('select n from mine')).toEqual([2])
})

test('a swap falls back to in place while a reader holds the table', async ({ db }) => {
  await db.run('create table src as select 1 as n')
  const datasets = [copy({ publish: 'swap', expectOrQuarantine: { odd: 'n % 2 = 1' } })]
  await db.update(datasets)
  const reader = await db.session()
  await reader.run('begin isolation level repeatable read; select * from p.t')
  await db.run('insert into src values (2), (3)')
  await db.update(datasets, { lockTimeoutMs: 200 })
  expect(await planned(db, 't')).toEqual({ technique: 'in_place', reason: expect.stringContaining('readers') })
  expect(await reader.column('select n from p.t')).toEqual([1])
  expect(await db.rows('select n, is_quarantined from p.t_all order by n')).toEqual([
    [1, false],
    [2, true],
    [3, false],
  ])
})

test.for([[{}], [{ primaryKey: ['id'] }], [{ publish: 'swap' }]])(
  'after 20 refreshes with %o a table is about twice its first size at most',
  async ([options], { db }) => {
    await db.run('create table src as select id, md5(id::text) as v from generate_series(1, 5000) as id')
    const size = () => db.value(`select pg_relation_size('p.t')`)
    await db.update([copy(options)])
    const first = await size()
    for (let round = 0; round < 20; round++) {
      await db.run('update src set v = md5(v)')
      await db.update([copy(options)])
    }
    expect((await size()) / first).toBeLessThan(2.2)
  },
)

test.for([
  `comment on index p.mine is 'why'`,
  `comment on policy mine on p.t is 'why'`,
  'alter table p.t cluster on mine',
])('a swap does not lose: %s', async (statement, { db }) => {
  await db.run('create table src as select 1 as n')
  await db.update([copy({ publish: 'swap' })])
  await db.run(
    `create index mine on p.t (n); create policy mine on p.t using (true); ${statement}; update src set n = 2`,
  )
  const before = await oidOf(db, 'p.mine')
  await db.update([copy({ publish: 'swap' })])
  expect([(await planned(db, 't')).technique, await oidOf(db, 'p.mine')]).toEqual(['in_place', before])
})
