import { cdcTable, materializedView, streamingTable, unique, view } from 'pg-sluice'
import { expect } from 'vitest'
import { failureOf, test } from '../../support/database.js'
import { folderWith } from '../../support/folder.js'

const source = 'create table src (id int, amount int); insert into src values (1, 5), (2, -1)'
const oidOf = (db, name) => db.value(`select '${name}'::regclass::oid::bigint`)

const layers = (goldRule = 'total > 0') => [
  streamingTable('orders', { schema: 'bronze', query: 'select * from stream(src)' }),
  streamingTable('orders', {
    schema: 'silver',
    query: 'select * from stream(bronze.orders)',
    expectOrQuarantine: { positive: 'orders.amount > 0', once: unique('id') },
  }),
  cdcTable('latest', {
    schema: 'bronze',
    query: 'select * from bronze.orders',
    keys: ['id', 'amount'],
    snapshot: true,
  }),
  cdcTable('latest', { schema: 'silver', query: 'select * from silver.orders', keys: ['id'], snapshot: true }),
  materializedView('orders', {
    query: 'select sum(amount)::int as total from silver.orders',
    expectOrFail: { ok: goldRule },
  }),
  view('held', { schema: 'gold', query: 'select id from silver.orders_quarantined' }),
]

test('datasets of one name stand in several schemas, and commit or fail together', async ({ db }) => {
  await db.run(source)
  const first = await db.update(layers())
  expect(first.datasets.map(({ name }) => name).sort()).toEqual([
    'bronze.latest',
    'bronze.orders',
    'gold.held',
    'orders',
    'silver.latest',
    'silver.orders',
  ])
  await db.run('insert into src values (3, 7), (1, 9)')
  expect((await failureOf(db.update(layers('total < 6')))).code).toBe('EXPECTATION_FAILED')
  expect(await db.value('select count(*) from bronze.orders')).toBe(2)
  await db.update(layers(), { select: ['+p.orders', 'silver.latest'] })
  expect(await db.rows('select (select total from p.orders), (select count(*) from silver.latest)')).toEqual([[12, 2]])
  expect(await db.column('select id from gold.held order by 1')).toEqual([1, 2])
  expect(await db.column(`select distinct dataset from sluice.expectation_results order by 1`)).toEqual([
    'orders',
    'silver.orders',
  ])
})

test('a bare name is not a dataset of another schema, and a dot in a name is no schema', async ({ db }) => {
  const other = materializedView('orders', { schema: 'silver', query: 'select 1 as id' })
  const error = await failureOf(db.update([other, view('v', { schema: 'silver', query: 'select * from orders' })]))
  expect(error.message).toContain('Did you mean "silver.orders"?')
  await db.update([materializedView('a.b', { query: 'select 1 as id' }), view('v', { query: 'select * from "a.b"' })])
  expect(await db.value('select id from p."a.b"')).toBe(1)
  const twice = await failureOf(db.update([other, view('silver.orders', { query: 'select 1' })]))
  expect(twice.code).toBe('DUPLICATE_NAME')
})

test('a column that names its schema finds that table, beside another of its name', async ({ db }) => {
  await db.update([
    materializedView('t', { schema: 'a', query: 'select * from (values (1), (2)) as t (id)' }),
    materializedView('t', { schema: 'b', query: 'select 2 as id' }),
    materializedView('correlated', { query: 'select * from a.t where exists (select from b.t where b.t.id = a.t.id)' }),
    materializedView('joined', { query: 'select a.t.id from a.t join b.t using (id)' }),
    materializedView('apart', { query: 'select t.id from a.t except select t.id from b.t' }),
  ])
  expect(await db.rows('table p.correlated union all table p.joined union all table p.apart')).toEqual([[2], [2], [1]])
})

test('a dataset that is given a schema moves there with its position, and the update says so', async ({ db }) => {
  await db.run(source)
  const define = (options) => [
    streamingTable('t', { query: 'select * from stream(src)', expectOrQuarantine: { ok: 'amount > 0' }, ...options }),
  ]
  await db.update(define({}))
  const oid = await oidOf(db, 'p.t')
  for (const [at, [options, table]] of [
    [{ schema: 'silver' }, 'silver.t'],
    [{ schema: 'gold' }, 'gold.t'],
    [{ schema: 'gold', private: true }, '_sluice_p."gold.t"'],
    [{}, 'p.t'],
  ].entries()) {
    await db.run(`insert into src values (${at + 3}, 1)`)
    const { warnings } = await db.update(define(options))
    expect(warnings).toEqual(at < 2 ? [expect.stringContaining('--env')] : [])
    expect([await oidOf(db, table), await db.value(`select count(*) from ${table}`)]).toEqual([oid, at + 2])
  }
  expect((await db.update(define({}), {}, { schema: 'q' })).warnings).toEqual([
    expect.stringMatching(/moves p\.t to q.*--env/),
  ])
})

test('a SQL pipeline that gains a second schema keeps its tables, positions and history', async ({ db }) => {
  await db.run(source)
  const first = `create streaming table silver.orders as select * from stream(public.src);
create materialized view total as select sum(amount) as total from orders;
create streaming table silver.people;
apply changes into silver.people from stream(public.src) keys (id) sequence by amount stored as scd type 2;`
  const folder = folderWith({ 'shop.sql': first })
  const update = async () => {
    const { stdout, stderr, status } = await db.sluice(['update', folder.file('shop.sql'), '--json'])
    expect(status, stderr).toBe(0)
    return JSON.parse(stdout)
  }
  expect((await update()).datasets.map(({ name }) => name)).toEqual(['orders', 'people', 'total'])
  const oids = () =>
    db.column(
      `select oid::bigint from pg_class where relnamespace = 'silver'::regnamespace and relkind = 'r' order by relname`,
    )
  const before = await oids()
  await db.run('delete from src; insert into src values (1, 6)')
  folder.write('shop.sql', `${first}\ncreate materialized view gold.n as select count(*) as n from silver.orders`)
  const second = await update()
  expect(second.datasets.map(({ name }) => name).sort()).toEqual(['gold.n', 'silver.orders', 'silver.people', 'total'])
  expect(second.warnings).toContainEqual(expect.stringMatching(/bare name means the schema silver.*in total$/))
  expect(await oids()).toEqual(before)
  expect(await db.rows('select n, total::int, (select count(*) from silver.people) from gold.n, silver.total')).toEqual(
    [[3, 10, 3]],
  )
  expect(await db.value('select count(*) from sluice.datasets where not active')).toBe(0)
})
