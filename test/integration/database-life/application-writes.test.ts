import { expect } from 'vitest'
import { moduleOf } from '../../support/command.js'
import { bufferOf, expectRefusal, ids, streamOf, values } from '../../support/copy-of-src.js'
import { test } from '../../support/database.js'
import { folderWith } from '../../support/folder.js'

const copy = streamOf()

test.for([
  ['json', '{"a": "\\u0000"}'],
  ['json', '"\\ud800"'],
  ['json[]', '{"\\"\\\\u0000\\""}'],
  ['xml', 'text <a/> and more'],
  ['text', '(,"")\\'],
])('a %s of %s is written, and arrives as the same text', async ([type, text], { db }) => {
  await db.run(`create table src (id int, v ${type})`)
  await db.update(copy)
  for (const isolation of ['read committed', 'serializable']) {
    await db.run(`begin isolation level ${isolation}`)
    await db.client.query('insert into src values (1, $1)', [text])
    await db.run('commit')
  }
  await db.update(copy)
  expect(await values(db)).toEqual([text, text])
})

test("no cast of the source's owner runs in the trigger, and no name of a column confuses it", async ({ db }) => {
  await db.run(`create type mood as enum ('low');
    create table src (id int, v mood, names text, root text, blank text, nulls text, given text, miss text, inserted text);
    create function refuse(src) returns text language plpgsql as 'begin raise exception ''ran''; end';
    create function refuse(mood) returns json language plpgsql as 'begin raise exception ''ran''; end';
    create cast (src as text) with function refuse(src); create cast (mood as json) with function refuse(mood)`)
  await db.update(copy)
  await db.run(
    `insert into src values (1, 'low'); commit; begin isolation level repeatable read; insert into src values (2, 'low'); commit`,
  )
  await db.update(copy)
  expect(await values(db)).toEqual(['low', 'low'])
})

const flag = (buffer) => buffer.replace('sluice_capture', '_sluice_missed')
const bare = (name) => name.split('.')[1]

test.for([
  ['the buffer is dropped', (buffer) => [`drop table ${buffer}`, '']],
  [
    'the buffer is renamed for a time',
    (buffer) => [`alter table ${buffer} rename to away`, `alter table _sluice_p.away rename to ${bare(buffer)}`],
  ],
  ['the buffer loses a column', (buffer) => [`alter table ${buffer} drop fields`, '']],
  [
    'the buffer refuses rows for a time',
    (buffer) => [`alter table ${buffer} add constraint no check (false)`, `alter table ${buffer} drop constraint no`],
  ],
  ['the buffer is truncated', (buffer) => ['', `truncate ${buffer}`]],
  [
    'the schema is renamed for a time',
    () => ['alter schema _sluice_p rename to away', 'alter schema away rename to _sluice_p'],
  ],
  ['the schema is dropped', () => ['drop schema _sluice_p cascade', '']],
  ['the function is dropped', (buffer) => [`drop function ${buffer} cascade`, '']],
  ['the sequence is dropped', (buffer) => [`drop sequence ${flag(buffer)} cascade`, '']],
  [
    'buffer and sequence are renamed for a time',
    (buffer) => [
      `alter table ${buffer} rename to away; alter sequence ${flag(buffer)} rename to afar`,
      `alter table _sluice_p.away rename to ${bare(buffer)}; alter sequence _sluice_p.afar rename to ${bare(flag(buffer))}`,
    ],
  ],
])('when %s, writes succeed, and the next update says that rows were missed', async ([, harm], { db }) => {
  await db.run('create table src (id int); insert into src values (1)')
  await db.update(copy)
  const [before, after] = harm(await bufferOf(db))
  await db.run(before)
  await db.run('insert into src values (2), (9); update src set id = 10 where id = 9; delete from src where id = 10')
  await db.run(after)
  for (let round = 0; round < 2; round++) await expectRefusal(db, copy, 'STREAM_BROKEN', 'may have been missed')
  await db.update(copy, { fullRefresh: true, force: true })
  await db.run('insert into src values (3)')
  await db.update(copy)
  expect(await ids(db)).toEqual([1, 2, 3])
})

test('a stream goes on if its buffer was away while nobody wrote', async ({ db }) => {
  await db.run('create table src (id int)')
  await db.update(copy)
  await db.run('insert into src values (1); alter schema _sluice_p rename to away')
  await expectRefusal(db, copy, 'STREAM_BROKEN', 'dropped or renamed')
  await db.run('alter schema away rename to _sluice_p')
  await db.run(`vacuum full ${await bufferOf(db)}`)
  await db.update(copy)
  expect(await ids(db)).toEqual([1])
})

test('writes outlive the schema sluice, and a capture that has lost its buffer can be dropped', async ({ db }) => {
  await db.run('create table src (id int)')
  await db.update(copy)
  await db.run(
    `drop table ${await bufferOf(db)}; alter schema sluice rename to away; insert into src values (1); alter schema away rename to sluice`,
  )
  expect((await db.sluice(['drop', 'p', '--yes'])).status).toBe(0)
  expect(await db.value('select count(*) from pg_trigger where not tgisinternal')).toBe(0)
})

test('grants on all that is in the private schema break no stream', async ({ db }) => {
  const reader = await db.createRole()
  await db.run('create table src (id int)')
  await db.update(copy)
  for (const kind of ['tables', 'sequences', 'functions'])
    await db.run(`grant all on all ${kind} in schema _sluice_p to ${reader.name}`)
  await db.run('insert into src values (1)')
  await db.update(copy)
  expect(await ids(db)).toEqual([1])
})

test('a handover of the objects one at a time fails no write, and hides no gap', async ({ db }) => {
  const [operator, heir] = [await db.createRole(), await db.createRole()]
  await db.admin.run(`grant create on database ${db.name} to ${operator.name}; create table public.src (id int);
    grant usage on schema public to public; grant select, trigger on src to ${operator.name}`)
  await db.update(copy, { databaseUrl: operator.url })
  const buffer = await bufferOf(db.admin)
  await db.admin.run(`alter function ${buffer} owner to ${heir.name}`)
  await db.admin.run('insert into src values (1)')
  await db.admin.run(`alter function ${buffer} owner to ${operator.name}`)
  await expect(db.update(copy, { databaseUrl: operator.url })).rejects.toMatchObject({ code: 'STREAM_BROKEN' })
})

test('status shows the unread rows of each captured table, and a buffer that nobody drains gives a warning', async ({
  db,
}) => {
  const { path } = folderWith({
    'pipeline.ts': moduleOf(
      `streamingTable('t', { query: 'select * from stream(src)' }), streamingTable('u', { query: 'select * from stream(other)' })`,
    ),
  })
  await db.run('create table src (id int); create table other (id int)')
  await db.sluice(['update', path])
  await db.run('insert into src select generate_series(1, 50000); insert into other values (1)')
  const captures = async () => JSON.parse((await db.sluice(['status', '--json'])).stdout)[0].captures
  expect(await captures()).toEqual([
    { dataset: 't', table: 'public.src', unreadRows: 50_000, warning: expect.stringContaining('unread rows') },
    { dataset: 'u', table: 'public.other', unreadRows: 1 },
  ])
  expect((await db.sluice(['status'])).stdout).toMatch(/public\.src +50,?000[\s\S]*warning t: its buffer holds/)
  await db.run(`update sluice._updates set started_at = now() - interval '2 days'`)
  expect((await captures())[1].warning).toContain('1 unread row of public.other')
  const { stdout } = await db.sluice(['update', path, '--select', 'u', '--json'])
  expect(stdout).toContain('unread rows of public.src')
  await db.sluice(['update', path])
  expect((await captures()).map(({ unreadRows, warning }) => [unreadRows, warning])).toEqual([
    [0, undefined],
    [0, undefined],
  ])
})
