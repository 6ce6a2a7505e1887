import { cdcTable, materializedView, streamingTable, unique, view } from 'pg-sluice'
import { expect } from 'vitest'
import { failureOf, test, until } from '../../support/database.js'
import { folderWith } from '../../support/folder.js'

const source = 'create table src (id int, seq int, amount int); insert into src values (1, 1, 5), (2, 1, -1)'
const stream = (name, column, options = {}) =>
  streamingTable(name, {
    query: `select id, amount as ${column} from stream(src)`,
    expectOrQuarantine: { positive: `${column} > 0`, once: unique('id') },
    indexes: [column],
    ...options,
  })
const renamedStream = stream('b', 'total', { renamedFrom: 'a', columns: { total: { renamedFrom: 'amount' } } })

for (const options of [{}, { commit: 'dataset', jobs: 2 }]) {
  test(`a renamed stream keeps its rows, its unread rows, its readers and its indexes, with ${JSON.stringify(options)}`, async ({
    db,
  }) => {
    await db.run(source)
    const readers = (name) => [
      streamingTable('next', { query: `select id from stream(${name})` }),
      view('v', { query: `select id from ${name}` }),
    ]
    const elsewhere = (name) =>
      db.update([streamingTable('t', { query: `select id from stream(p.${name})` })], {}, { name: 'q' })
    await db.update([stream('a', 'amount'), ...readers('a')])
    await elsewhere('a')
    await db.run('create view mine as select amount from p.a; insert into src values (3, 1, 7), (1, 2, 9)')
    const indexes = () =>
      db.column(
        `select indexrelid::bigint from pg_index join pg_class as c on c.oid = indrelid where relnamespace = 'p'::regnamespace order by 1`,
      )
    const before = await indexes()
    const { warnings } = await db.update([renamedStream, ...readers('b')], options)
    expect(warnings.filter((text) => !text.includes('apply to new rows only'))).toEqual([])
    await elsewhere('b')
    expect(await db.rows('select id, total, is_quarantined from p.b_all order by 1, 2')).toEqual([
      [1, 5, false],
      [1, 9, true],
      [2, -1, true],
      [3, 7, false],
    ])
    for (const table of ['p.next', 'p.v', 'q.t'])
      expect(await db.column(`select id from ${table} order by 1`)).toEqual([1, 3])
    expect(await db.column('select amount from mine order by 1')).toEqual([5, 7])
    expect(await indexes()).toEqual(before)
    expect(await db.column(`select dataset from sluice.datasets where pipeline = 'p' order by 1`)).toEqual([
      'b',
      'next',
      'v',
    ])

    // Once it is done, the option may stay or go.
    await db.run('insert into src values (4, 1, 1)')
    for (const each of [renamedStream, stream('b', 'total')])
      expect((await db.update([each, ...readers('b')])).warnings).toEqual([])
    expect(await db.column('select id from p.next order by 1')).toEqual([1, 3, 4])
    expect((await db.sluice(['drop', 'p', 'b', 'next', 'v', '--yes'])).stderr).toContain('mine')
    await db.run('drop view mine')
    expect((await db.sluice(['drop', 'p', 'b', 'next', 'v', '--yes'])).status).toBe(0)
    expect(await db.value(`select count(*) from pg_trigger where tgrelid = 'src'::regclass`)).toBe(0)
  })
}

test('a failed update, a dry run and an update of other datasets rename nothing', async ({ db }) => {
  await db.run(source)
  const other = (rule) => materializedView('z', { query: 'select 1 as n', expectOrFail: { rule } })
  await db.update([stream('a', 'amount'), other('true')])
  await db.run('insert into src values (3, 1, 7)')
  await failureOf(db.update([renamedStream, other('false')]))
  await db.update([renamedStream, other('true')], { dryRun: true })
  await db.update([renamedStream, other('true')], { select: ['z'] })
  expect(
    await db.rows('select dataset, active, (select sum(amount) from p.a) from sluice.datasets order by 1'),
  ).toEqual([
    ['a', true, 5],
    ['z', true, 5],
  ])
  await db.update([renamedStream, other('true')])
  expect(await db.column('select total from p.b order by 1')).toEqual([5, 7])
})

test('a CDC table keeps its history through a rename of itself, its key and a part of its sequence', async ({ db }) => {
  await db.run(`${source}; insert into src values (1, 4, 8)`)
  const common = { scd: 2, expectOrQuarantine: { positive: 'amount > 0' } }
  await db.update([
    cdcTable('a', {
      ...common,
      query: 'select *, 0 as part from stream(src)',
      keys: ['id'],
      sequenceBy: ['seq', 'part'],
      except: ['seq'],
    }),
  ])
  await db.run('insert into src values (1, 2, 6), (2, 2, -2)')
  await db.update([
    cdcTable('b', {
      ...common,
      schema: 'silver',
      renamedFrom: 'a',
      query: 'select id as key, seq as at, amount, 0 as part from stream(src)',
      columns: { key: { renamedFrom: 'id' }, at: { renamedFrom: 'seq' } },
      keys: ['key'],
      sequenceBy: ['at', 'part'],
      except: ['at'],
    }),
  ])
  expect(await db.rows(`select key, amount, __start_at -> 'at', __end_at -> 'at' from silver.b order by 2`)).toEqual([
    [1, 5, 1, 2],
    [1, 6, 2, 4],
    [1, 8, 4, null],
  ])
  expect(await db.rows('select key, at from silver.b_quarantined order by 2')).toEqual([
    [2, 1],
    [2, 2],
  ])
})

test('files are not loaded again, and a new dataset may take the old name at once', async ({ db }) => {
  const folder = folderWith({ '1.csv': 'id\n1\n' })
  const files = (name, options) =>
    streamingTable(name, { query: `select * from stream(read_files('${folder.path}/*.csv'))`, ...options })
  await db.update([files('a')])
  folder.write('2.csv', 'id\n2\n')
  const datasets = [
    files('b', { renamedFrom: 'a' }),
    streamingTable('a', { query: 'select id * 10 as id from stream(b)' }),
  ]
  expect((await failureOf(db.update(datasets, { select: ['a'] }))).hint).toContain('Select "b" too')
  for (const _ of [1, 2]) await db.update(datasets)
  expect(await db.rows('select id, _update_id > 1 from p.b union all select id, null from p.a order by 1')).toEqual([
    [1, false],
    [2, true],
    [10, null],
    [20, null],
  ])
})

test('an incremental view goes on after a rename of what it reads', async ({ db }) => {
  await db.run('create table src as select id, id % 5 as kind from generate_series(1, 2000) as id')
  const define = (name, kind, options) => [
    materializedView(name, { query: `select id, kind as ${kind} from src`, ...options }),
    materializedView('n', { query: `select ${kind} as k, count(*) as n from ${name} group by 1` }),
  ]
  await db.update(define('a', 'kind'), {}, { refresh: 'incremental' })
  const renamed = define('b', 'sort', { renamedFrom: 'a', columns: { sort: { renamedFrom: 'kind' } } })
  const techniques = []
  for (const id of [5, 10, 15]) {
    await db.run(`delete from src where id = ${id}`)
    techniques.push(
      (await db.update(renamed, {}, { refresh: 'incremental' })).datasets.map(({ technique }) => technique),
    )
    expect(await db.value('select n from p.n where k = 0')).toBe(400 - id / 5)
  }
  expect(techniques.at(-1)).toEqual(['incremental', 'incremental'])
})

test('what looks like a rename gets a hint, and one that comes too late says so', async ({ db }) => {
  await db.run(source)
  await db.update([stream('a', 'amount')])
  expect((await db.update([stream('b', 'amount')])).warnings).toContainEqual(
    expect.stringContaining("renamedFrom: 'a'"),
  )
  const plain = (column, options) => [
    streamingTable('b', { query: `select id, amount as ${column} from stream(src)`, ...options }),
  ]
  expect((await db.update(plain('total'))).warnings).toContainEqual(
    expect.stringMatching(/gains the column "total".*renamedFrom/),
  )
  const { warnings } = await db.update(
    plain('total', { renamedFrom: 'a', columns: { total: { renamedFrom: 'amount' } } }),
  )
  expect(warnings).toEqual([expect.stringContaining('since both exist'), expect.stringContaining('the table has both')])
})

test('a rename onto a table of the user, or in a circle, is refused', async ({ db }) => {
  await db.run(source)
  await db.update([stream('a', 'amount')])
  await db.run('create table p.b_all (id int)')
  expect((await failureOf(db.update([renamedStream]))).code).toBe('NAME_TAKEN')
  const swapped = stream('a', 'amount', { columns: { id: { renamedFrom: 'amount' }, amount: { renamedFrom: 'id' } } })
  expect((await failureOf(db.update([swapped]))).message).toContain('back to itself')
})

test('a snapshot whose query changes is not told to give up its history', async ({ db }) => {
  await db.run(source)
  const define = (query) => [cdcTable('t', { query, keys: ['id'], snapshot: true, scd: 2 })]
  await db.update(define('select id, amount from src'))
  expect((await db.update(define('select id, abs(amount) as amount from src'))).warnings).toEqual([])
  expect(await db.column('select amount from p.t where id = 2 order by __start_at')).toEqual([-1, 1])
})

test('a view goes by its text when a name passes to another column or table, whoever renames', async ({ db }) => {
  await db.run(source)
  const views = [
    view('v', { query: 'select amount from m where id = 1' }),
    view('w', { query: 'select amount from src where id = 1' }),
  ]
  const table = (name, columns, options) =>
    materializedView(name, { query: `select id, ${columns} from src`, ...options })
  const amounts = () => db.rows('select v.amount, w.amount from p.v, p.w')
  await db.update([table('m', 'amount'), ...views])
  await db.update([table('m', 'amount as old, 6 as amount', { columns: { old: { renamedFrom: 'amount' } } }), ...views])
  expect(await amounts()).toEqual([[6, 5]])
  await db.run('alter table src rename amount to spare; alter table src add amount int default 8')
  await db.update([table('former', '1 as old, 6 as amount', { renamedFrom: 'm' }), table('m', '7 as amount'), ...views])
  expect(await amounts()).toEqual([[7, 8]])
})

test('a cursor follows its renamed column, and an older definition does not undo a rename', async ({ db }) => {
  await db.run(source)
  const reader = (name, column) =>
    streamingTable('next', { query: `select id from stream(${name}, cursor => '${column}')` })
  await db.update([stream('a', 'amount'), reader('a', 'amount')])
  await db.run('insert into src values (3, 1, 7)')
  await db.update([renamedStream, reader('b', 'total')])
  expect(await db.column('select id from p.next order by 1')).toEqual([1, 3])
  expect((await failureOf(db.update([stream('a', 'amount')]))).message).toContain('has been renamed to "b"')
})

test('--continuous stops when another process deploys a change', async ({ db }) => {
  await db.run(source)
  const folder = folderWith({ 'p.sql': 'create streaming table a as select id, amount from stream(public.src)' })
  const running = db.sluice(['update', folder.file('p.sql'), '--continuous', '--interval', '20ms'])
  await until(() => running.output.stdout.includes('completed in'))
  folder.write(
    'p.sql',
    'create streaming table a (total renamed from amount) as select id, amount as total from stream(public.src)',
  )
  await db.sluice(['update', folder.file('p.sql'), '--wait'])
  await db.run('insert into src values (3, 1, 7)')
  expect(await running).toMatchObject({ status: 2, stderr: expect.stringContaining('another definition') })
  expect(await db.column('select total from p.a order by 1')).toEqual([-1, 5])
})
