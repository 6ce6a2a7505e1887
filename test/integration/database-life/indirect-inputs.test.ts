import { cdcTable, materializedView, streamingTable, view } from 'pg-sluice'
import { expect } from 'vitest'
import { moduleOf } from '../../support/command.js'
import { failureOf, test, until } from '../../support/database.js'
import { folderWith } from '../../support/folder.js'

// Ties go by name, so `t` would run before `z` if nothing said otherwise.
const z = materializedView('z', { query: 'select id from src' })
const mine = 'create view mine as select id from p.z'
const reading = (from) => materializedView('t', { query: `select id from ${from}` })
const ids = (db, table = 'p.t') => db.column(`select id from ${table} order by id`)
const ran = ({ datasets }) => datasets.filter(({ status }) => status === 'COMPLETED').map(({ name }) => name)

async function buildThen(db, datasets, statements) {
  await db.run('create table src (id int); insert into src values (1)')
  await db.update(datasets)
  await db.run(`${statements}; insert into src values (2)`)
}

const largest = 'create function largest() returns int language sql stable return (select max(id) from p.z)'

test.for([
  ['a view', mine, 'public.mine'],
  ['views on views', `${mine}; create view "On Top" as select * from mine`, '"On Top"'],
  [
    'a function with a standard body',
    'create function rows_of(least_id int = 0) returns table (id int) begin atomic select id from p.z where id > least_id; end',
    'rows_of()',
  ],
  ['a function in a view', `${largest}; create view mine as select generate_series(1, largest()) as id`, 'mine'],
  [
    'an operator in a view',
    `create function known(wanted int) returns boolean return exists (select from p.z where id = wanted);
    create operator ?? (function = known, rightarg = int); create view mine as select id from src where ?? id`,
    'mine',
  ],
])('a dataset that is read through %s runs first', async ([, statements, from], { db }) => {
  await buildThen(db, [z], statements)
  await db.update([reading(from), z])
  expect(await ids(db)).toEqual([1, 2])
  await db.run('insert into src values (3)')
  await db.update([reading(from), z], { commit: 'dataset', jobs: 2 })
  expect(await ids(db)).toEqual([1, 2, 3])
})

test.for([
  ['its quarantine table', { expectOrQuarantine: { small: 'id < 2' } }, 'p.z_all'],
  ['its private table', { private: true }, '_sluice_p.z'],
])('a view of %s is a view of the dataset', async ([, options, table], { db }) => {
  const source = materializedView('z', { query: 'select id from src', ...options })
  await buildThen(db, [source], `create view mine as select id from ${table}`)
  await db.update([reading('mine'), source])
  expect(await ids(db)).toEqual([1, 2])
})

test('a view of a partition is a view of the dataset', async ({ db }) => {
  const source = materializedView('z', { query: 'select id, true as flag from src', partitionBy: 'flag' })
  await buildThen(db, [source], 'select')
  await db.run(`create view mine as select id from ${await db.value('select tableoid::regclass::text from p.z')}`)
  await db.update([reading('mine'), source])
  expect(await ids(db)).toEqual([1, 2])
})

test('rules, streaming tables and snapshots all wait for what is behind a view', async ({ db }) => {
  await buildThen(db, [z], mine)
  await db.update([
    materializedView('a', { query: 'select id from src', expectOrDrop: { known: 'id in (select id from mine)' } }),
    streamingTable('b', { query: 'select id from stream(src) join mine using (id)' }),
    cdcTable('c', { query: 'select id from mine', keys: ['id'], snapshot: true }),
    z,
  ])
  for (const table of ['p.a', 'p.b', 'p.c']) expect(await ids(db, table), table).toEqual([1, 2])
})

test('in the Databricks dialect, a view is found in any case', async ({ db }) => {
  await buildThen(db, [z], 'create view "Mine" as select id from p.z')
  await db.update([reading('public.MINE'), z], {}, { dialect: 'databricks' })
  expect(await ids(db)).toEqual([1, 2])
})

test("a table that is read through the user's view of the pipeline's view is not held back for a swap", async ({
  db,
}) => {
  const datasets = [
    materializedView('z', { query: 'select id from src', publish: 'swap' }),
    view('y', { query: 'select id from z' }),
  ]
  await buildThen(db, datasets, 'create view mine as select id from p.y')
  const messages = []
  await db.update([reading('mine'), ...datasets], { onEvent: ({ message }) => messages.push(message) })
  expect(await ids(db)).toEqual([1, 2])
  expect(messages).toContainEqual(expect.stringContaining('z: not swapped, because "t" reads it through mine'))
})

test('a selection with upstream or downstream follows a view', async ({ db }) => {
  await buildThen(db, [z], mine)
  const datasets = [reading('mine'), z, materializedView('other', { query: 'select id from src' })]
  expect(ran(await db.update(datasets, { select: ['+t'] }))).toEqual(['z', 't'])
  await db.run('update src set id = id')
  expect(ran(await db.update(datasets, { select: ['z+'] }))).toEqual(['z', 't'])
  await db.run('delete from p.t')
  expect(ran(await db.update(datasets, { select: ['t'] }))).toEqual(['t'])
})

test('a cycle through a view is refused, and names the view', async ({ db }) => {
  await buildThen(db, [z], mine)
  const error = await failureOf(db.update([reading('mine'), materializedView('z', { query: 'select id from t' })]))
  expect(error).toMatchObject({
    code: 'CYCLE',
    message: expect.stringContaining('t -> z -> t'),
    hint: '"t" reads "z" through mine.',
  })
  const path = folderWith({ 'pipeline.ts': moduleOf(`materializedView('z', { query: 'select id from mine' })`) }).path
  expect(await db.sluice(['validate', path])).toMatchObject({ status: 2, stderr: expect.stringContaining('z -> z') })
  expect(await ids(db, 'p.z')).toEqual([1])
})

test('what does not read the dataset makes no cycle: a stored copy, a namesake, an overload', async ({ db }) => {
  await buildThen(
    db,
    [z],
    `create materialized view copied as select id from p.z; create schema other; create view other.src as select id from p.z;
    ${largest}; create function largest(id int) returns int return id`,
  )
  await db.update([
    materializedView('z', { query: 'select largest(id) as id from src union all select id from copied' }),
  ])
  expect(await ids(db, 'p.z')).toEqual([1, 1, 2])
})

test("a view of the pipeline's is taken as it is defined now, and not as it was", async ({ db }) => {
  await buildThen(db, [z, view('y', { query: 'select id from z' })], 'create view mine as select id from p.y')
  await db.update([view('y', { query: 'select id from src' }), materializedView('z', { query: 'select id from mine' })])
  expect(await ids(db, 'p.z')).toEqual([1, 2])
})

test("of one command's pipelines, one that is read through a view runs first", async ({ db }) => {
  await buildThen(db, [z], mine)
  const { path } = folderWith({
    'pipelines/early.sql': 'create materialized view t as select id from public.mine',
    'pipelines/p/pipeline.ts': moduleOf(`materializedView('z', { query: 'select id from src' })`),
  })
  expect(await db.sluice(['update'], { cwd: path })).toMatchObject({ status: 0 })
  expect(await ids(db, 'early.t')).toEqual([1, 2])
})

test('a continuous update of a selection watches the sources behind a view', async ({ db }) => {
  await buildThen(db, [streamingTable('z', { query: 'select id from stream(src)' })], mine)
  const { path } = folderWith({
    'pipeline.ts': moduleOf(
      `materializedView('t', { query: 'select id from mine' }), streamingTable('z', { query: 'select id from stream(src)' })`,
    ),
  })
  const running = db.sluice(['update', path, '--continuous', '--interval', '50ms', '--select', '+t'])
  await until(() => db.value(`select to_regclass('p.t')`))
  await db.run('insert into src values (3)')
  await until(async () => (await ids(db)).length === 3)
  running.child.kill('SIGTERM')
  expect((await running).status).toBe(143)
})
