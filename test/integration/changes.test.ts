import { materializedView, view } from 'pg-sluice'
import { expect } from 'vitest'
import { failureOf, test } from '../support/database.js'

const table = (query, options = {}) => materializedView('t', { query, ...options })
const oid = (db, name = 'p.t') => db.value(`select '${name}'::regclass::oid`)

test('columns are added, removed and retyped in place, under views of the pipeline', async ({ db }) => {
  const analyst = await db.createRole()
  const views = [view('v', { query: 'select * from t' }), view('w', { query: 'select * from v' })]
  await db.update([table('select 1 as a, 2 as b'), ...views])
  await db.run(`grant select on p.v to ${analyst.name}; comment on view p.w is 'mine'`)
  const before = await oid(db)
  for (const [query, row] of [
    [`select 1 as a, 2 as b, 'x' as c`, { a: 1, b: 2, c: 'x' }],
    [`select 'one' as a, 2 as b, 'x' as c`, { a: 'one', b: 2, c: 'x' }],
    [`select true as d, 'one' as a`, { d: true, a: 'one' }],
  ]) {
    await db.update([table(query, { indexes: ['a'] }), ...views])
    expect(await db.objects('select * from p.t')).toEqual([row])
    expect(await db.rows('select * from p.w')).toEqual([Object.values(row)])
  }
  expect(await oid(db)).toBe(before)
  expect(
    await db.rows(`select has_table_privilege('${analyst.name}', 'p.v', 'select'), obj_description('p.w'::regclass)`),
  ).toEqual([[true, 'mine']])
})

test.for([
  ['create view mine as select b from p.t', 'select 1 as a', 'view mine'],
  ['create view mine as select b from p.t', `select 1 as a, 'x' as b`, 'view mine'],
  ['create index my_index on p.t (b)', 'select 1 as a', 'my_index'],
  ['create policy my_policy on p.t using (b > 0)', 'select 1 as a', 'my_policy'],
  ['alter table p.t add column note text', 'select 1 as a, 3 as b', '"note"'],
])('after "%s", a change to "%s" is refused by name', async ([statement, query, named], { db }) => {
  await db.update([table('select 1 as a, 2 as b')])
  await db.run(statement)
  const error = await failureOf(db.update([table(query)]))
  expect(error.code).toBe('DEPENDENT_OBJECT')
  expect(error.message).toContain(named)
  expect(await db.rows('select a, b from p.t')).toEqual([[1, 2]])
})

test('a first quarantine rule keeps the table and what depends on it; the last one can go again', async ({ db }) => {
  const query = 'select * from (values (1), (-1), (null)) as t (n)'
  await db.update([table(`${query} where n is not null`, { primaryKey: ['n'] })])
  await db.run('create view mine as select n from p.t')
  const before = await oid(db)
  await db.update([table(query, { primaryKey: ['n'], expectOrQuarantine: { r: 'n > 0' } })])
  expect([await db.column('select * from mine'), await db.column('select n from p.t_quarantined order by n')]).toEqual([
    [1],
    [-1, null],
  ])
  await db.update([table(query)])
  expect(await db.rows('select * from p.t order by n')).toEqual([[-1], [1], [null]])
  expect([await oid(db), await db.value(`select to_regclass('p.t_all')`)]).toEqual([before, null])
})

test("a view becomes a table and back, with its grants, unless a user's view reads it", async ({ db }) => {
  const analyst = await db.createRole()
  const reader = view('reader', { query: 'select n from t' })
  const kind = () =>
    db.rows(
      `select relkind::text, has_table_privilege('${analyst.name}', oid, 'select'), (select n from p.reader) from pg_class where oid = 'p.t'::regclass`,
    )
  await db.update([view('t', { query: 'select 1 as n' }), reader])
  await db.run(`grant select on p.t to ${analyst.name}`)
  await db.update([table('select 2 as n', { expectOrQuarantine: { r: 'true' } }), reader])
  expect(await kind()).toEqual([['r', true, 2]])
  await db.update([view('t', { query: 'select 3 as n' }), reader])
  expect(await kind()).toEqual([['v', true, 3]])
  await db.run('create view mine as select * from p.t')
  expect((await failureOf(db.update([table('select 4 as n'), reader]))).message).toContain('view mine')
})

test("new partitions keep a user's index and policy", async ({ db }) => {
  const query = 'select 1 as n, true as flag'
  await db.update([table(query)])
  await db.run(
    'create index mine on p.t (abs(n)) where n > 0; create policy own on p.t using (n > 0); alter table p.t enable row level security',
  )
  for (const options of [{ partitionBy: 'flag' }, {}]) {
    await db.update([table(query, options)])
    expect(await db.value(`select indexdef from pg_indexes where indexname = 'mine'`)).toContain(
      '(abs(n)) WHERE (n > 0)',
    )
    expect(
      await db.rows(
        `select qual, (select relrowsecurity from pg_class where oid = 'p.t'::regclass) from pg_policies where schemaname = 'p'`,
      ),
    ).toEqual([['(n > 0)', true]])
  }
})

test('a dataset that is removed stays, inactive; one that is made private moves', async ({ db }) => {
  await db.update([
    table('select 1 as n', { expectOrQuarantine: { r: 'true' } }),
    materializedView('old', { query: 'select 5 as n' }),
  ])
  await db.update([table('select 2 as n', { private: true, expectOrQuarantine: { r: 'true' } })])
  expect(await db.rows('select dataset, active from sluice.datasets order by 1')).toEqual([
    ['old', false],
    ['t', true],
  ])
  expect(await db.rows(`select (select n from p.old), (select n from _sluice_p.t_all), to_regclass('p.t')`)).toEqual([
    [5, 2, null],
  ])
})

test('a view that is not selected is never left reading nothing', async ({ db }) => {
  const reader = view('v', { query: 'select * from t' })
  await db.update([table('select 1 as a, 2 as b'), reader])
  expect((await failureOf(db.update([table('select 1 as a'), reader], { select: ['t'] }))).message).toContain(
    'the view "v"',
  )
  expect(await db.rows('select * from p.v')).toEqual([[1, 2]])
})

test('a view turns to a source table that was swapped by renaming', async ({ db }) => {
  const datasets = [view('v', { query: 'select * from src' })]
  await db.run('create table src as select 1 as n')
  await db.update(datasets)
  await db.run('alter table src rename to src_old; create table src as select 2 as n')
  await db.update(datasets)
  expect(await db.value('select n from p.v')).toBe(2)
})

test('declared indexes and grants follow the definition', async ({ db }) => {
  const analyst = await db.createRole()
  const state = () =>
    db.rows(
      `select (select count(*) from pg_indexes where tablename = 't'), has_table_privilege('${analyst.name}', 'p.t', 'select')`,
    )
  await db.update([
    table('select 1 as a, 2 as b', {
      indexes: ['a', { columns: ['a', 'b'], unique: true }],
      grants: { select: [analyst.name] },
    }),
  ])
  expect(await state()).toEqual([[2, true]])
  await db.update([table('select 1 as a, 2 as b', { indexes: ['a'] })])
  expect(await state()).toEqual([[1, false]])
})
