import { materializedView, pipeline, update, view, withinStddev } from 'pg-sluice'
import { expect } from 'vitest'
import { moduleOf } from '../../support/command.js'
import { failureOf, test, until } from '../../support/database.js'
import { folderWith } from '../../support/folder.js'
import { twins } from '../../support/twins.js'

const numbers = `create table src (id int primary key, v int); insert into src select n, n from generate_series(1, 1000) as n`
const chain = () => [
  materializedView('m', { query: 'select id, v from src', expectOrQuarantine: { large: 'v > 3' } }),
  materializedView('total', { query: 'select count(*), sum(v) from m' }),
]
const touch = 'update src set v = v + 1 where id = 7'
const logOf = (db, table = 'src') =>
  db.value(
    `select tgfoid::regproc::text from pg_trigger where tgrelid = '${table}'::regclass and tgname ~ '^sluice_changes' limit 1`,
  )
const privateObjects = (db) =>
  db.column(
    `select relname from pg_class where relname ~ 'sluice_(changes|kept)' union all select tgname from pg_trigger where tgname ~ 'sluice_changes'`,
  )

async function started(db, datasets = chain(), create = numbers) {
  await db.run(create)
  const pair = twins(db, datasets)
  expect((await pair.update()).error).toBeUndefined()
  return pair
}

test.for([
  ['truncate src; insert into src values (7, 7)', 'altered, emptied'],
  ['alter table src alter v type int using v * 2', 'altered, emptied'],
  ['alter table src alter id type bigint; insert into src values (3000000000, 9)', 'definition'],
  [
    'alter table src rename id to x; update src set v = 0 where x = 9; alter table src rename x to id',
    'altered, emptied',
  ],
  [
    'alter table src disable trigger user; delete from src where id = 9; alter table src enable trigger user',
    'altered, emptied',
  ],
  [
    'create table other as select id, v + 1 as v from src; drop table src; alter table other rename to src',
    'altered, emptied',
  ],
  ['drop table LOG; delete from src where id = 9', 'log was lost'],
  ['alter table LOG rename to x; delete from src where id = 9; alter table _sluice_p.x rename to NAME', 'log was lost'],
  ['alter table LOG add check (false) not valid; delete from src where id = 9', 'log was lost'],
  ['delete from src where id = 9; truncate LOG', 'log was lost'],
  ['alter schema _sluice_p rename to x; delete from src where id = 9; alter schema x rename to _sluice_p', 'altered'],
  ['drop schema _sluice_p cascade; delete from src where id = 9', 'altered'],
  ['update src set v = v + 1 where id <= 200', 'a large share of public.src'],
  [
    'create table c () inherits (src); insert into c values (0, 5); delete from src where id = 0; drop table c',
    'new partition or child',
  ],
  ['update p.m set v = 99 where id = 5', 'something other than Sluice'],
  ['delete from p.m_all where id = 1', 'something other than Sluice'],
  ['truncate p.m_quarantined', 'something other than Sluice'],
  [`update sluice._datasets set tracking = '{"needs": 1}'`, 'not been followed'],
])('after "%s" one refresh is whole, and the next is incremental', async ([change, reason], { db }) => {
  const pair = await started(db)
  const log = await logOf(db)
  await db.run(change.replaceAll('LOG', log).replace('NAME', log.split('.')[1]))
  expect((await pair.update()).planned.m).toEqual({ technique: 'in_place', reason: expect.stringContaining(reason) })
  await pair.follow(touch, 'm', 'total')
})

test('a new rule, column or reader costs one whole refresh, of what it concerns', async ({ db }) => {
  const [plain, total] = [materializedView('m', { query: 'select id, v from src' }), chain()[1]]
  const pair = await started(db, [plain, total])
  for (const datasets of [
    chain(),
    [materializedView('m', { query: 'select id, v::bigint, 1 as one from src' }), total],
  ]) {
    pair.datasets = datasets
    expect((await pair.update()).techniques.m).toBe('in_place')
    await pair.follow(touch, 'm', 'total')
  }
  pair.datasets = [...pair.datasets, materializedView('sums', { query: 'select sum(v) from src' })]
  expect((await pair.follow(touch)).techniques).toEqual({ m: 'incremental', total: 'incremental', sums: 'create' })
  await pair.follow(touch, 'm', 'total', 'sums')
})

test('a dataset whose tables are untouched is not skipped when its query has another meaning', async ({ db }) => {
  const datasets = (limit) => [
    chain()[0],
    view('some', { query: `select id from m where id < ${limit}` }),
    materializedView('viewed', { query: 'select count(*)::int from "some"' }),
    materializedView('labelled', { query: `select id, ('a'::mood < 'b'::mood) as less from m where id = 5` }),
    materializedView('called', { query: 'select id, abs(id::text::bigint) as size from m where id = 5' }),
  ]
  const pair = await started(db, datasets(10), `${numbers}; create type mood as enum ('a', 'b')`)
  expect((await pair.update()).techniques).toMatchObject({ viewed: 'skip', labelled: 'skip', called: 'skip' })
  await db.run(`alter type mood rename value 'a' to 'x'; alter type mood rename value 'b' to 'a'; alter type mood rename value 'x' to 'b';
    create function abs(text) returns bigint language sql as 'select 0'`)
  pair.datasets = datasets(20)
  expect((await pair.update()).techniques).toMatchObject({ m: 'skip', called: 'in_place' })
  expect(await db.rows('select count, less from p.viewed, p.labelled')).toEqual([[16, false]])
})

test('each reader has its own position, and the log is emptied when all have had it', async ({ db }) => {
  const pair = await started(db, [...chain(), materializedView('other', { query: 'select sum(v) from src' })])
  const unread = async () => db.value(`select count(*) from ${await logOf(db)}`)
  for (const _ of [1, 2]) {
    await db.run(touch)
    await pair.update({ select: ['m'] })
  }
  expect(await unread()).toBe(4)
  expect((await pair.update()).techniques).toEqual({ m: 'skip', total: 'incremental', other: 'incremental' })
  expect(await unread()).toBe(0)
})

test('one row that changes often is a small change', async ({ db }) => {
  const pair = await started(db)
  await pair.follow(Array(300).fill(touch).join(';'), 'm')
})

test('a log that nobody drains stops growing, and a large statement is not copied', async ({ db }) => {
  const wide = `create table src as select n as id, repeat(md5(n::text), 50) as v from generate_series(1, 1000) as n`
  const pair = await started(db, [materializedView('m', { query: 'select sum(length(v)) from src' })], wide)
  const size = async () => db.value(`select pg_relation_size('${await logOf(db)}')`)
  await db.run('insert into src select n, n from generate_series(1, 30000) as n')
  expect(await size()).toBe(8192)
  for (let round = 0; round < 15; round++) await db.run('update src set v = reverse(v) where length(v) > 100')
  expect(await size()).toBeLessThan(37e6)
  expect((await pair.update()).techniques.m).toBe('in_place')
  expect(await size()).toBe(0)
  await pair.follow('delete from src where id = 1', 'm')
})

test("writes to partitions count, and a detached one's do not", async ({ db }) => {
  const create = `create table src (id int, v int) partition by range (v); create table low partition of src for values from (0) to (50);
    create table high (v int, id int); alter table src attach partition high default; insert into src select n, n from generate_series(1, 100) as n`
  const pair = await started(
    db,
    [materializedView('m', { query: 'select count(*), sum(id) from src where v > 20' })],
    create,
  )
  await pair.follow(
    'insert into high values (70, 500); delete from low where id = 30; update src set v = 90 where id = 1',
    'm',
  )
  await db.run('merge into src using (select 60 as id) as s on src.id = s.id when matched then update set v = 2')
  expect((await pair.update()).techniques.m).toBe('in_place')
  await db.run('alter table src detach partition high')
  await pair.update()
  await pair.follow('delete from high; insert into src values (7, 33)', 'm')
  expect(await logOf(db, 'high')).toBeUndefined()
})

const parted = `create table src (id int, v int) partition by range (id); create table low partition of src for values from (0) to (200);
  create table high partition of src for values from (200) to (1000); insert into src select n, 1 from generate_series(1, 100) as n`
const merge = (set) => `merge into src using (select 9 as nine) as s on id = nine when matched then update set ${set}`
const onUpdate = (body) => `create function f() returns trigger language plpgsql
  as $$ begin if pg_trigger_depth() = 1 then ${body}; end if; return new; end $$;
  create trigger f before update on src for each row execute function f()`

test('rows that move unseen, or go with a short-lived partition, make the refresh whole', async ({ db }) => {
  const sum = materializedView('m', { query: 'select sum(id)::int, sum(v) as v from src' })
  const pair = await started(db, [sum], parted)
  const mergesInWith = await db.value(`select current_setting('server_version_num')::int >= 170000`)
  const back = 'update src set id = 9 where id = 609'
  for (const [change, expected] of [
    ['create table c partition of src default; insert into src values (1001, 1); drop table c', 5050],
    ...(mergesInWith ? [[`with m as (${merge('id = 609')}) update src set v = 0 where id = 10`, 5650]] : []),
    [`${onUpdate('update src set v = 2 where id = 10')}; ${merge('id = 609')}; drop function f cascade`, 5650],
    [`${onUpdate('update low set v = 3 where id = 10')}; ${merge('id = 609')}; drop function f cascade`, 5650],
    [`${onUpdate('new.id := 609')}; ${merge('v = 4')}; drop function f cascade`, 5650],
    [merge('id = 609').replace('when', 'when matched and false then delete when'), 5650],
  ]) {
    await db.run(change)
    expect((await pair.update()).planned.m.reason, change).toContain('may have moved rows or used a new partition')
    expect(await db.value('select sum from p.m'), change).toBe(expected)
    await pair.follow(`${back}; update src set v = v + 1 where id = 7`, 'm')
  }
  await pair.follow(
    `merge into src using (values (1), (2)) as s (n) on id = n when matched and n = 1 then delete when matched then update set v = 8`,
    'm',
  )
  await db.admin.run(`set track_counts = off; ${merge('id = 609').replace('src', 'public.src')}; reset track_counts`)
  await pair.update()
  expect(await db.value('select sum from p.m')).toBe(5649)
  await db.run(`${back}; create function f() returns trigger language plpgsql as 'begin return null; end';
    create trigger f before insert on high for each row execute function f(); ${merge('id = 609')}`)
  await pair.update()
  expect(await db.value('select sum from p.m')).toBe(5040)
})

test('a writer needs no privilege of its own, and a type that is logged can be dropped', async ({ db }) => {
  const writer = await db.createRole()
  const create = `create type mood as enum ('low', 'high'); create table src (m mood); grant insert on src to ${writer.name}`
  const pair = await started(db, [materializedView('m', { query: `select count(*) from src where m > 'low'` })], create)
  await (await db.session(writer.url)).run(`insert into public.src values ('high'), ('low'), (null)`)
  await pair.follow('select', 'm')
  await db.run(`alter table src alter m type text; drop type mood; insert into src values ('max')`)
  await pair.update()
  expect(await db.value('table p.m')).toBe(1)
})

test('an update goes on whole while a writer keeps the triggers from being installed', async ({ db }) => {
  await db.run(numbers)
  const [pair, writer] = [twins(db, chain()), await db.session()]
  await writer.run(`begin; ${touch}`)
  const { result } = await pair.update({ lockTimeoutMs: 300 })
  expect(result.warnings).toContainEqual(expect.stringContaining('left for the next update'))
  await writer.run('commit')
  await pair.update()
  await pair.follow(touch, 'm', 'total')
})

test('readers do not wait for an incremental refresh, and see the old rows', async ({ db }) => {
  const gated = materializedView('z', { query: 'select gate(), count from total' })
  await (await db.closeGate()).open()
  await started(db, [...chain(), gated])
  await db.run(touch)
  const gate = await db.closeGate()
  const running = db.update([...chain(), gated], {}, { refresh: 'incremental' })
  await gate.reached()
  expect(
    await db.rows(`set lock_timeout = 100; select (select v from p.m_all where id = 7), sum from p.total`),
  ).toEqual([[7, 500_494]])
  await gate.open()
  expect((await running).datasets.map(({ technique }) => technique)).toEqual(['incremental', 'incremental', 'in_place'])
})

test("what a user's trigger writes later in the same update is not missed", async ({ db }) => {
  const datasets = [
    materializedView('a', { query: 'select count(*) from audit' }),
    materializedView('b', { query: 'select src.*, count from src, a' }),
  ]
  await db.run(`${numbers}; create table audit (n int)`)
  const run = () => db.update(datasets, {}, { refresh: 'incremental' })
  await run()
  await db.run(`create function noted() returns trigger language plpgsql as 'begin insert into audit values (1); return null; end';
    create trigger noted after insert on p.b execute function noted(); insert into audit values (0)`)
  await run()
  await run()
  expect(await db.value('table p.a')).toBe(2)
})

test('a change flows on into another pipeline, by default', async ({ db }) => {
  const pair = await started(db)
  const next = () =>
    update(pipeline({ name: 'q', datasets: [materializedView('n', { query: 'select sum(v) from p.m' })] }), {
      databaseUrl: db.url,
    })
  await next()
  await pair.follow('update src set v = 10 where id = 1', 'm')
  expect([(await next()).datasets[0].technique, await db.value('table q.n')]).toEqual(['incremental', 500_504])
  await db.update([materializedView('m', { query: 'select id, v from src', publish: 'swap' })])
  await next()
  expect(await db.value('table q.n')).toBe(500_509)
})

test("'full', a removal and drop leave no trigger and no private table", async ({ db }) => {
  const pair = await started(db)
  await db.update(chain(), {}, { refresh: 'full' })
  expect(await privateObjects(db)).toEqual([])
  await pair.update()
  await db.update([materializedView('one', { query: 'select 1 as n' })])
  expect(await privateObjects(db)).toEqual([])
  await pair.update()
  expect(await db.sluice(['drop', 'p', '--yes'])).toMatchObject({ status: 0 })
  expect([await privateObjects(db), await db.value(`select to_regnamespace('_sluice_p')`)]).toEqual([[], null])
})

test('validate and a dry run install nothing, and compile shows the incremental SQL', async ({ db }) => {
  await db.run(numbers)
  const { path } = folderWith({
    'p.sql':
      'create materialized view m (constraint small expect (v < 5000) on violation fail update) refresh policy incremental strict as select * from src',
  })
  const run = (...args) => db.sluice([...args, `${path}/p.sql`])
  expect((await run('validate')).stdout).toContain('m: incremental, by slices of id')
  expect([(await run('update', '--dry-run')).status, await privateObjects(db)]).toEqual([0, []])
  await run('update')
  const { stdout: script } = await run('compile')
  expect(script).toMatch(/-- incremental: [\s\S]*rollback;\n+$/)
  await db.run(touch)
  await db.run(script)
  await db.run('update src set v = 5000 where id = 1')
  expect((await failureOf((await db.session()).run(script))).message).toContain('rule "small" is broken')
})

test('a continuous update wakes on a logged change', async ({ db }) => {
  await db.run(numbers)
  const { path } = folderWith({
    'pipeline.ts': moduleOf(`materializedView('m', { query: 'select sum(v) from src' })`, `refresh: 'incremental',`),
  })
  const running = db.sluice(['update', path, '--continuous', '--interval', '50ms'])
  await until(() => db.value(`select to_regclass('p.m')`))
  for (const [change, sum] of [
    ['delete from src where id = 1000', 499_500],
    ['truncate src', null],
  ]) {
    await db.run(change)
    await until(async () => (await db.value('table p.m')) === sum)
  }
  running.child.kill('SIGTERM')
  expect((await running).stdout).toContain('incremental')
})

test.for([
  ['select * from src order by id limit 5', 'LIMIT'],
  ['select id, now() from src', 'now()'],
  ['select id, current_date from src', 'CURRENT_DATE'],
  ['select id from src where random() < 2', 'random()'],
  ['select mine(id) from src', 'mine()'],
  ['select id, rank() over (order by v) from src', 'a window without PARTITION BY'],
  ['select max(v) from src', 'max() is not count, sum or avg'],
  ['select sum(v::float8) from src', 'double precision'],
  ['select v, count(*) from src group by rollup (v)', 'ROLLUP'],
  [
    'with recursive r as (select id from src union select id - 1 from r where id > 0) select * from r',
    'WITH RECURSIVE',
  ],
  ['select * from src where v > (select avg(v) from src)', 'all of public.src'],
  ['select * from scratch', 'unlogged'],
  ['select * from src', 'a window without PARTITION BY', { expect: { usual: withinStddev('v') } }],
])("%s is refreshed whole with the reason, and refused under 'strict'", async ([query, construct, options], { db }) => {
  await db.run(
    `${numbers}; create function mine(int) returns int immutable return $1; create unlogged table scratch as table src`,
  )
  const datasets = [materializedView('m', { query, ...options })]
  expect(await failureOf(db.update(datasets, {}, { refresh: 'strict' }))).toMatchObject({
    code: 'NOT_INCREMENTAL',
    reason: expect.stringContaining(construct),
  })
  for (const _ of [1, 2])
    await db.run(`${touch}; delete from scratch`).then(() => db.update(datasets, {}, { refresh: 'incremental' }))
  expect(
    await db.value(
      `select count(*) from sluice.event_log where details #>> '{planning_information,reason}' like $$%${construct}%$$`,
    ),
  ).toBeGreaterThan(0)
  expect(await privateObjects(db)).toEqual([])
})
