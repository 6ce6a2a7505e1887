import { materializedView, streamingTable } from 'pg-sluice'
import { describe, expect } from 'vitest'
import { expectRefusal, ids, streamOf, values } from '../../support/copy-of-src.js'
import { failureOf, test, until } from '../../support/database.js'

const copy = streamOf()
const triggersOn = (db, table) => db.value(`select count(*) from pg_trigger where tgrelid = '${table}'::regclass`)

describe('partitions', () => {
  const start = async (db, datasets = copy) => {
    await db.run(`create table src (id int, k int) partition by list (k); create table one partition of src for values in (1);
      create table two partition of src for values in (2); insert into src values (1, 1)`)
    await db.update(datasets)
  }
  const three = 'create table three partition of src for values in (3)'

  test('one that is detached gives what it got before, and nothing after', async ({ db }) => {
    await start(db)
    await db.run('insert into two values (2, 2); alter table src detach partition two; insert into two values (3, 2)')
    await db.update(copy)
    expect([await ids(db), await triggersOn(db, 'two')]).toEqual([[1, 2], 0])
    await db.run('alter table src attach partition two for values in (2)')
    await expectRefusal(db, copy, 'STREAM_BROKEN', 'public.two was attached')
  })

  test('one that is dropped leaves its unread rows', async ({ db }) => {
    await start(db)
    await db.run('insert into src values (2, 2); drop table two')
    await db.update(copy)
    expect(await ids(db)).toEqual([1, 2])
  })

  test('a new one that is filled through its parent arrives once', async ({ db }) => {
    await start(db)
    await db.run(`${three}; insert into src values (2, 3), (2, 3);
      create table deep partition of src for values in (4) partition by range (id);
      create table leaf partition of deep default; insert into src values (4, 4)`)
    expect((await db.update(copy, { dryRun: true })).datasets[0].inputRows).toBe(3)
    await db.update(copy)
    await db.run('insert into three values (5, 3); insert into deep values (6, 4)')
    await db.update(copy)
    expect(await ids(db)).toEqual([1, 2, 2, 4, 5, 6])
  })

  test('a row that went straight into a new one is noticed, also beside its twin', async ({ db }) => {
    await start(db)
    await db.run(`${three}; insert into src values (2, 3); insert into three values (2, 3)`)
    for (let round = 0; round < 2; round++) await expectRefusal(db, copy, 'STREAM_BROKEN', 'public.three')
  })

  test.for([
    ['src', [1, 2, 3]],
    ['three', undefined],
  ])('one that is made during an update, and then gets a row through %s', async ([target, expected], { db }) => {
    const gate = await db.closeGate()
    const datasets = [
      materializedView('first', { query: 'select gate(), random()' }),
      ...streamOf('s.*', {}, 'public.src) as s, (select from first) as f where (true'),
    ]
    await gate.open()
    await start(db, datasets)
    const again = await db.closeGate()
    const running = db.update(datasets, { commit: 'dataset' })
    await again.reached()
    await db.run(`${three}; insert into src values (2, 3)`)
    await again.open()
    await running
    await db.run(`insert into ${target} values (3, 3)`)
    if (!expected) return expectRefusal(db, datasets, 'STREAM_BROKEN', 'public.three')
    await db.update(datasets)
    expect(await ids(db)).toEqual(expected)
  })

  const merge = (matched) => `merge into src using (values (1), (2)) as new (id) on src.id = new.id
    when matched then update set ${matched} when not matched then insert values (new.id, 1)`

  test('a MERGE that moves a row is refused', async ({ db }) => {
    await start(db)
    await db.run(merge('k = 2'))
    await expectRefusal(db, copy, 'STREAM_BROKEN', 'MERGE')
    await db.update(copy, { fullRefresh: true, force: true })
    expect(await ids(db)).toEqual([1, 2])
  })

  test.for([
    ['a MERGE that moves no row', merge('k = 1')],
    [
      'a MERGE that also deletes',
      merge('id = 1').replace('when matched', 'when matched and k = 1 then delete when matched'),
    ],
    ['an UPDATE that moves a row, and an INSERT after it', 'update src set k = 2; insert into src values (2, 1)'],
  ])('%s gives its inserts alone', async ([, statements], { db }) => {
    await start(db)
    await db.run(statements)
    await db.update(copy)
    expect(await ids(db)).toEqual([1, 2])
  })

  test('rows of a partition with its own order of columns follow a change of the table', async ({ db }) => {
    await start(db)
    await db.run(
      'create table odd (k int, gone int, id int); alter table odd drop gone; alter table src attach partition odd for values in (9)',
    )
    await db.update(copy)
    await db.run(
      `insert into odd values (9, 2); alter table src rename k to v; alter table src add w text default 'web'`,
    )
    await db.update(copy)
    expect(await db.rows('select id, v, w from p.t where id = 2')).toEqual([[2, 9, 'web']])
  })
})

test("a child table's rows arrive while it inherits", async ({ db }) => {
  await db.run('create table src (id int); create table child (more text) inherits (src)')
  await db.update(copy)
  await db.run(`insert into child values (1, 'x')`)
  await db.update(copy)
  await db.run(`alter table child no inherit src; insert into child values (2, 'x')`)
  await expectRefusal(db, copy, 'STREAM_BROKEN', 'stopped inheriting')
  expect(await ids(db)).toEqual([1])
})

test('a table that was replaced gives no more rows', async ({ db }) => {
  await db.run('create table src (id int)')
  await db.update(copy)
  await db.run('alter table src rename to src_old; create table src (id int)')
  const writer = await db.session()
  await writer.run('begin; select from src_old')
  // The reader keeps the old trigger from being dropped.
  await db.update(copy, { fullRefresh: true })
  await writer.run('insert into src_old values (1); insert into src values (2); commit')
  await db.update(copy)
  expect([await ids(db), await triggersOn(db, 'src_old')]).toEqual([[2], 0])
})

describe('a flow that is removed and put back', () => {
  const low = { low: 'select id from stream(public.src) where id < 10' }
  const flows = (more = {}) => [streamingTable('t', { flows: { ...low, ...more } })]
  const high = (source = 'public.src') => flows({ high: `select id from stream(${source}) where id >= 10` })

  test('is refused if the rows that it missed are gone from the buffer', async ({ db }) => {
    await db.run('create table src (id int)')
    await db.update(high())
    await db.update(flows())
    await db.run('insert into src values (10)')
    await db.update(high())
    await db.run('insert into src values (2), (20)')
    await db.update(flows())
    await expectRefusal(db, high(), 'STREAM_BROKEN', '"high"')
    await db.update(high(), { fullRefresh: true })
    expect(await ids(db)).toEqual([2, 10, 20])
  })

  test('is refused if its trigger went with it, and catches up under a cursor', async ({ db }) => {
    await db.run('create table src (id int); create table other (id int)')
    const [captured, cursor] = [
      { a: 'select id from stream(other)' },
      { b: `select id from stream(src, cursor => 'id') where id >= 10` },
    ]
    await db.update(flows({ ...captured, ...cursor }))
    await db.update(flows())
    await db.run('insert into src values (20); insert into other values (30)')
    await db.update(flows())
    await expectRefusal(db, flows(captured), 'STREAM_BROKEN', 'is missing')
    await db.update(flows(cursor))
    expect(await ids(db)).toEqual([20])
  })
})

test.for([
  ["another role's table", 'enable trigger user'],
  ['a table of its own', 'enable always trigger'],
])('a trigger on %s that was off for a time is noticed', async ([whose, enable], { db }) => {
  const operator = await db.createRole()
  const as = { databaseUrl: operator.url }
  await db.admin.run(`create table public.src (id int); grant usage on schema public to public; grant create on database ${db.name} to ${operator.name};
    ${whose.includes('own') ? `alter table src owner to ${operator.name}` : `grant select, trigger on src to ${operator.name}`}`)
  await db.update(copy, as)
  await db.admin.run('insert into src values (1); alter table src add v int; alter table src alter id type bigint')
  await db.admin.run('vacuum (full, freeze) src, pg_trigger, pg_attribute')
  await db.update(copy, as)
  const name = enable.endsWith('user')
    ? ''
    : await db.value(`select tgname from pg_trigger where tgname like 'sluice%'`)
  await db.admin.run(
    `alter table src disable trigger user; insert into src values (2); alter table src ${enable} ${name}`,
  )
  expect(await failureOf(db.update(copy, as))).toMatchObject({
    code: 'STREAM_BROKEN',
    message: expect.stringContaining('was disabled'),
  })
  await db.update(copy, { ...as, fullRefresh: true })
  await db.admin.run('insert into src values (3)')
  await db.update(copy, as)
  expect(await ids(db.admin)).toEqual([1, 2, 3])
})

test.for([
  ['uuid', '01900000-0000-7000-8000-00000000000f', '01900000-0001-7000-8000-000000000000'],
  ['bytea', '\\x09', '\\x0a00'],
  ['boolean', 'false', 'true'],
  ['size', 'small', 'large'],
  ['macaddr', '00:00:00:00:00:09', '00:00:00:00:00:0a'],
  ['int', '9', '10'],
])('a cursor may be a %s', async ([type, first, second], { db }) => {
  const datasets = streamOf('*', {}, `public.src, cursor => 'id'`)
  await db.run(`create type size as enum ('small', 'large'); create table src (id ${type})`)
  for (const value of [first, second]) {
    await db.run(`insert into src values ('${value}')`)
    for (let round = 0; round < 2; round++) await db.update(datasets)
  }
  expect(await db.column('select id::text as shown from p.t order by id')).toEqual([first, second])
})

test.for([`update src set v = 'changed'`, 'delete from src', 'truncate src'])(
  'after "%s", one update warns',
  async (statement, { db }) => {
    await db.run('create table src (id int, v text)')
    await db.update(copy)
    await db.run(`insert into src values (1, 'new')`)
    expect((await db.update(copy)).warnings).toEqual([])
    await db.run(statement)
    expect((await db.update(copy)).warnings).toEqual([expect.stringMatching(/public\.src.*materializedView.*cdcTable/)])
    await db.run(statement)
    expect([(await db.update(copy)).warnings, await values(db)]).toEqual([[], ['new']])
  },
)

test("under a cursor, the server's statistics give that warning", async ({ db }) => {
  const datasets = streamOf('*', {}, `public.src, cursor => 'id'`)
  await db.run('create table src as select 1 as id')
  await db.update(datasets)
  await db.run('delete from src; select pg_stat_force_next_flush()')
  await until(async () => (await db.value(`select pg_stat_get_tuples_deleted('src'::regclass)`)) > 0)
  expect((await db.update(datasets)).warnings).toEqual([expect.stringContaining('materializedView')])
  expect((await db.update(datasets)).warnings).toEqual([])
})

test.for([
  ['u', `position || '{"updateId": {"text": "some_words"}}'`],
  ['u', `position - 'updateId'`],
  ['u', `position || '{"updateId": "0"}'`],
  ['t', `position || '{"capture": "some_words"}'`],
  ['t', `'null'`],
  ['c', `position || '{"cursor": 0}'`],
])('a damaged position of %s (%s) is refused until a full refresh', async ([dataset, damaged], { db }) => {
  const datasets = [
    ...copy,
    streamingTable('u', { query: 'select * from stream(t)' }),
    streamingTable('c', { query: `select * from stream(src, cursor => 'id')` }),
  ]
  await db.run('create table src as select 1 as id')
  await db.update(datasets)
  await db.run(
    `update sluice._positions set position = ${damaged} where dataset = '${dataset}'; insert into src values (2)`,
  )
  expect(await failureOf(db.update(datasets))).toMatchObject({
    code: 'STREAM_BROKEN',
    message: expect.stringMatching(new RegExp(`is damaged[^]*--full-refresh ${dataset}`)),
  })
  await db.update(datasets, { fullRefresh: [dataset] })
  expect(await db.column(`select id from p.${dataset} order by 1`)).toEqual([1, 2])
})
