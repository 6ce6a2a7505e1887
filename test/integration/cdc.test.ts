import { cdcTable, materializedView, rowCount, streamingTable, unique } from 'pg-sluice'
import { expect } from 'vitest'
import { failureOf, test } from '../support/database.js'
import { folderWith } from '../support/folder.js'

const source = 'create table src (id int, seq int, op text, city text)'
const changes = (name, options = {}) =>
  cdcTable(name, {
    query: 'select * from stream(src)',
    keys: ['id'],
    sequenceBy: 'seq',
    deleteWhen: "op = 'delete'",
    except: ['op', 'seq'],
    ...options,
  })
const send = (db, values, datasets, options = {}) =>
  db.run(`insert into src values ${values}`).then(() => db.update(datasets, options))

test('a late event changes nothing in type 1, and is spliced into type 2', async ({ db }) => {
  const datasets = [changes('now'), changes('history', { scd: 2 })]
  const state = async () => [
    await db.rows('select * from p.now'),
    await db.rows('select * from p.history order by __start_at'),
  ]
  await db.run(source)
  await send(db, `(7, 1, 'set', 'Oslo'), (7, 4, 'delete', null)`, datasets)
  await send(db, `(7, 3, 'set', 'Bergen')`, datasets)
  const past = [
    [7, 'Oslo', 1, 3],
    [7, 'Bergen', 3, 4],
  ]
  expect(await state()).toEqual([[], past])
  await send(db, `(7, 6, 'set', 'Oslo')`, datasets)
  expect(await state()).toEqual([[[7, 'Oslo']], [...past, [7, 'Oslo', 6, null]]])
  expect(await db.value('select pg_typeof(__end_at)::text from p.history')).toBe('integer')
})

test('the log has the rows upserted and deleted, and other keys are not touched', async ({ db }) => {
  await db.run(source)
  await send(db, `(1, 1, 'set', 'a'), (2, 1, 'set', 'b'), (3, 1, 'set', 'c'), (4, 1, 'set', 'd')`, [changes('t')])
  const written = await db.value('select xmin::text from p.t')
  const { datasets } = await send(
    db,
    `(1, 2, 'set', 'x'), (1, 3, 'set', 'y'), (2, 2, 'delete', null), (3, 0, 'set', 'z'), (5, 1, 'set', 'e'), (9, 1, 'delete', null)`,
    [changes('t')],
  )
  expect(datasets[0]).toMatchObject({ kind: 'cdc_table', inputRows: 6, outputRows: 6, upsertedRows: 2, deletedRows: 1 })
  expect(
    await db.value(
      `select details #> '{flow_progress,metrics}' from sluice.event_log where details #> '{flow_progress,metrics}' is not null order by sequence desc`,
    ),
  ).toEqual({ num_input_rows: 6, num_output_rows: 6, num_upserted_rows: 2, num_deleted_rows: 1 })
  expect(await db.column(`select id from p.t where xmin::text = '${written}' order by 1`)).toEqual([3, 4])
})

test('rules judge inserts and updates, but not deletes, and rejected events are explained', async ({ db }) => {
  const datasets = [
    changes('t', {
      expectOrQuarantine: { has_city: 'city is not null' },
      expectOrDrop: { short: 'length(city) < 6 or city is null' },
      expect: { once: unique('id'), few: rowCount({ max: 1 }) },
    }),
    materializedView('rejected', { query: 'select count(*) from t_quarantined' }),
  ]
  await db.run(source)
  await send(db, `(1, 1, 'set', 'a'), (2, 1, 'set', 'b'), (3, 1, 'set', 'c')`, datasets)
  const result = await send(
    db,
    `(1, 2, 'set', null), (2, 2, 'set', 'too long'), (3, 2, 'set', 'd'), (3, 3, 'delete', null), (null, 4, 'delete', null)`,
    datasets,
  )
  expect(result.datasets[0]).toMatchObject({
    inputRows: 5,
    outputRows: 2,
    quarantinedRows: 2,
    droppedRows: 1,
    warnedRows: 0,
  })
  expect(result.datasets[0].expectations.map(({ name, failedRecords }) => [name, failedRecords])).toEqual([
    ['few', 5],
    ['has_city', 1],
    ['once', 0],
    ['short', 1],
  ])
  expect(result.warnings).toEqual([expect.stringContaining('1 event with a NULL in "id" or "seq"')])
  expect(await db.rows('select * from p.t order by id')).toEqual([
    [1, 'a'],
    [2, 'b'],
  ])
  expect(
    await db.rows('select id, seq, op, _failed_expectations, is_quarantined from p.t_quarantined order by seq'),
  ).toEqual([
    [1, 2, 'set', ['has_city'], true],
    [null, 4, 'delete', ['_has_key_and_sequence'], true],
  ])
  expect(await db.rows(`select count, to_regclass('p.t_all') from p.rejected`)).toEqual([[2, null]])
})

test.for([`(null, 2, 'set', 'b')`, `(2, null, 'set', 'b')`, `(null, 2, 'delete', null)`])(
  'without a quarantine, the event %s stops the update and nothing is consumed',
  async (event, { db }) => {
    await db.run(source)
    await db.update([changes('t')])
    expect((await failureOf(send(db, `(1, 1, 'set', 'a'), ${event}`, [changes('t')]))).code).toBe(
      'INVALID_CHANGE_EVENT',
    )
    await db.update([changes('t', { expectOrQuarantine: { any: 'true' } })])
    expect(await db.rows('select id, (select count(*) from p.t_quarantined) from p.t')).toEqual([[1, 1]])
  },
)

test('of two events with one key and sequence the same wins in either order, with a warning', async ({ db }) => {
  await db.run(source)
  await send(db, `(1, 1, 'set', 'a'), (2, 1, 'set', 'b'), (3, 1, 'set', 'c')`, [changes('t')])
  const { warnings } = await send(db, `(1, 1, 'set', 'b'), (2, 1, 'set', 'a'), (3, 1, 'set', 'c')`, [changes('t')])
  expect(warnings).toEqual([expect.stringContaining('for 2 keys, different events have the same key and sequence')])
  expect(await db.column('select city from p.t order by id')).toEqual(['b', 'b', 'c'])
})

test('a snapshot makes versions only of what has changed', async ({ db }) => {
  const define = (options = {}) =>
    [1, 2].map((scd) =>
      cdcTable(`t${scd}`, {
        query: 'select * from src',
        keys: ['id'],
        snapshot: true,
        scd,
        expectOrQuarantine: { fair: 'n is null or n > 0' },
        ...options,
      }),
    )
  const history = () => db.rows('select id, n, __end_at is null from p.t2 order by id, __start_at')
  await db.run('create table src (id int, n int, doc json); insert into src values (1, 1), (2, null), (3, 3), (4, 4)')
  await db.update(define())
  await db.run('update src set n = n')
  expect((await db.update(define())).datasets.map(({ upsertedRows }) => upsertedRows)).toEqual([0, 0])
  await db.run('update src set n = 10 where id = 1; update src set n = -3 where id = 3; delete from src where id = 4')
  for (const _ of [1, 2]) await db.update(define())
  const expected = [
    [1, 1, false],
    [1, 10, true],
    [2, null, true],
    [3, 3, true],
    [4, 4, false],
  ]
  expect(await history()).toEqual(expected)
  expect(await db.column('select n from p.t1 order by id')).toEqual([10, null, 3])
  expect(await db.column('select n from p.t2_quarantined')).toEqual([-3])
  expect((await failureOf(db.update(define(), { fullRefresh: ['t2'] }))).code).toBe('HISTORY_WOULD_BE_LOST')
  await db.run('delete from src')
  expect((await failureOf(db.update(define()))).code).toBe('EMPTY_SNAPSHOT')
  expect(await history()).toEqual(expected)
  await db.update(define({ allowEmptySnapshot: true }))
  expect(await db.rows('select count(*), count(__end_at), (select count(*) from p.t1) from p.t2')).toEqual([[5, 5, 0]])
})

test('a snapshot with two rows of one key keeps one winner', async ({ db }) => {
  await db.run(`create table src as select * from (values (1, 'b'), (1, 'a')) as t (id, v)`)
  const datasets = [
    cdcTable('t', {
      query: 'select * from src',
      keys: ['id'],
      snapshot: true,
      scd: 2,
    }),
  ]
  for (const _ of [1, 2]) {
    await db.run('update src set v = v')
    expect((await db.update(datasets)).warnings).toEqual([expect.stringContaining('one key')])
  }
  expect(await db.rows('select v, __end_at from p.t')).toEqual([['b', null]])
})

test('columns may be added and widened, and what is tracked may change; the keys may not', async ({ db }) => {
  const define = (columns, options = {}) => [
    changes('t', { query: `select id, op, ${columns} from stream(src)`, scd: 2, ...options }),
  ]
  await db.run(source)
  await send(db, `(1, 1, 'set', 'a'), (1, 2, 'set', 'b')`, define('seq, city'))
  await db.run('create view mine as select city from p.t')
  const wider = 'seq::bigint, city, 5 as n'
  await send(db, `(1, 3, 'set', 'b')`, define(wider))
  const history = () => db.rows('select city, n, __start_at, __end_at from p.t order by __start_at')
  expect(await history()).toEqual([
    ['a', null, 1, 2],
    ['b', null, 2, 3],
    ['b', 5, 3, null],
  ])
  await db.update(define(wider, { trackHistory: ['city'] }))
  expect(await history()).toEqual([
    ['a', null, 1, 2],
    ['b', 5, 2, null],
  ])
  expect((await failureOf(db.update(define(wider, { keys: ['id', 'city'] })))).code).toBe('INCOMPATIBLE_CHANGE')
  await db.update(define(wider, { scd: 1 }), { fullRefresh: ['t'] })
  expect(await db.rows('select * from p.t')).toEqual([[1, 'b', 5]])
})

test('a full refresh turns a streaming table into a CDC table and back, and drop leaves nothing', async ({ db }) => {
  const rules = { expectOrQuarantine: { has_city: 'city is not null' } }
  const appending = [streamingTable('t', { query: 'select id, city from stream(src)', ...rules })]
  const tables = () =>
    db.column(
      `select relname::text from pg_class where relkind in ('r', 'p') and relname ~ '^(t$|t_|_sluice)' order by 1`,
    )
  await db.run(source)
  await send(db, `(1, 1, 'set', 'a'), (1, 2, 'set', 'b'), (2, 1, 'set', null)`, appending)
  await db.update([changes('t', rules)], { fullRefresh: true })
  expect(await db.rows('select t.*, q.id from p.t, p.t_quarantined as q')).toEqual([[1, 'b', 2]])
  await db.update(appending, { fullRefresh: true })
  expect([await tables(), await db.value('select count(*) from p.t_all')]).toEqual([['t', 't_all', 't_quarantined'], 3])
  await db.update([changes('t', rules)], { fullRefresh: true })
  await db.sluice(['drop', 'p', '--yes'])
  expect(await tables()).toEqual([])
})

test('a foreign key that points at a CDC table is refused', async ({ db }) => {
  await db.run(source)
  await send(db, `(1, 1, 'set', 'a')`, [changes('t')])
  await db.run('create table notes (id int references p.t on delete cascade); insert into notes values (1)')
  expect((await failureOf(send(db, `(1, 2, 'set', 'b')`, [changes('t')]))).code).toBe('DEPENDENT_OBJECT')
})

test.for([
  [{ keys: ['di'] }, 'no column "di"'],
  [{ sequenceBy: undefined }, 'needs "sequenceBy"'],
  [{ except: ['id'] }, 'cannot be left out'],
  [{ trackHistory: ['city'] }, 'needs scd: 2'],
  [{ scd: 2, trackHistory: ['op'] }, 'cannot be tracked'],
  [{ snapshot: true }, 'a snapshot has no events'],
  [{ deleteWhen: 'po = 1' }, 'column "po" does not exist'],
  [{ query: 'select * from src' }, 'reads no stream'],
])('%o is refused', async ([options, message], { db }) => {
  await db.run(source)
  expect((await failureOf(db.update([changes('t', options)]))).message).toContain(message)
})

test('AUTO CDC and APPLY CHANGES in SQL', async ({ db }) => {
  await db.run(`create table src (userid int, day date, n int, operation text, name text, city text);
    insert into src values (1, '2026-03-01', 2, 'UPDATE', null, 'Lyon'), (1, '2026-03-01', 1, 'INSERT', 'one', 'Oslo'),
      (2, '2026-02-01', 9, 'INSERT', 'two', 'Graz'), (null, '2026-02-02', 0, 'TRUNCATE', null, null), (1, '2026-03-02', 0, 'UPDATE', 'uno', null)`)
  const { path } = folderWith({
    'p.sql': `-- dialect: databricks
      CREATE OR REFRESH STREAMING TABLE users (CONSTRAINT known EXPECT (userId > 0) ON VIOLATION FAIL UPDATE);
      CREATE FLOW feed AS AUTO CDC INTO users FROM STREAM(src) KEYS (userId) IGNORE NULL UPDATES
        APPLY AS DELETE WHEN operation = "DELETE" APPLY AS TRUNCATE WHEN operation = "TRUNCATE"
        SEQUENCE BY STRUCT(day, n) COLUMNS * EXCEPT (operation, day, n) STORED AS SCD TYPE 1;
      CREATE STREAMING LIVE TABLE history;
      APPLY CHANGES INTO LIVE.history FROM STREAM(src) KEYS (userId) IGNORE NULL UPDATES APPLY AS TRUNCATE WHEN operation = 'TRUNCATE'
        SEQUENCE BY STRUCT(day, n) COLUMNS * EXCEPT (operation, day, n) STORED AS SCD TYPE 2 TRACK HISTORY ON * EXCEPT (name);`,
  })
  expect(await db.sluice(['update', `${path}/p.sql`])).toMatchObject({ status: 0 })
  expect(await db.rows('select * from p.users')).toEqual([[1, 'uno', 'Lyon']])
  expect(await db.rows('select * from p.history order by userid, city desc')).toEqual([
    [1, 'one', 'Oslo', { day: '2026-03-01', n: 1 }, { day: '2026-03-01', n: 2 }],
    [1, 'uno', 'Lyon', { day: '2026-03-01', n: 2 }, null],
    [2, 'two', 'Graz', { day: '2026-02-01', n: 9 }, { day: '2026-02-02', n: 0 }],
  ])
})

test('the customers example', async ({ db }) => {
  expect((await db.sluice(['update', 'pipelines/customers'])).status).toBe(0)
  expect(await db.rows('select * from customers.customers order by 1')).toEqual([
    [1, 'Tromsø', 'one@example.com'],
    [2, 'Lyon', 'second@example.com'],
  ])
  expect(await db.column('select city from customers.customer_history order by customer_id, __start_at')).toEqual([
    'Oslo',
    'Bergen',
    'Tromsø',
    'Lyon',
    'Porto',
    'Braga',
  ])
  expect(await db.column('select customer_id from customers.customers_quarantined')).toEqual([4])
})

test("a CDC table keeps a query's own is_quarantined, and no stored column is left unfilled in silence", async ({
  db,
}) => {
  const define = (options = {}) => [
    changes('t', { query: `select *, city = 'a' as is_quarantined from stream(src)`, ...options }),
  ]
  await db.run(source)
  await send(db, `(1, 1, 'set', 'a')`, define({ expect: { r: 'id > 1' } }))
  expect(await db.rows('select * from p.t')).toEqual([[1, 'a', true]])
  for (const options of [{ except: ['op', 'seq', 'city'] }, { expectOrQuarantine: { r: 'true' } }])
    expect((await failureOf(db.update(define(options)))).code).toBe('INCOMPATIBLE_CHANGE')
})

test('a sequence that is text gives a warning', async ({ db }) => {
  await db.run(source)
  const { warnings } = await db.update([changes('t', { sequenceBy: 'city' })])
  expect(warnings).toContainEqual(expect.stringContaining('"city" is text'))
})
