import { materializedView, streamingTable, view } from 'pg-sluice'
import { expect } from 'vitest'
import { moduleOf } from '../../support/command.js'
import { failureOf, test } from '../../support/database.js'
import { folderWith } from '../../support/folder.js'
import { operator } from '../../support/operator.js'

const source = 'create table src (id int, amount int); insert into src values (1, 5), (2, -1)'

const shop = (factor) =>
  moduleOf(
    `streamingTable('raw', { schema: 'bronze', query: 'select * from stream(src)', resetAllowed: false }),
streamingTable('orders', { query: 'select id, amount * ${factor} as amount from stream(bronze.raw)', expectOrQuarantine: { positive: 'amount > ${factor - 1}' }, grants: ['public'] }),
cdcTable('history', { query: 'select * from orders', keys: ['id'], snapshot: true, scd: 2 }),
materializedView('copy', { query: 'select * from src', refresh: 'strict', private: true }),
materializedView('total', { query: 'select sum(amount)::int * ${factor} as total from orders', refresh: 'incremental' }),
view('both', { query: 'select * from orders union all select * from src' }),
view('own', { query: 'select * from total' }),
sluice.check('some', { query: 'select * from own', expectOrFail: { some: 'total > 0' } }),`,
    'alerts: {},',
  )

/** All about the database but the copies: each catalog row with the transaction that wrote it, and each table's rows. */
async function production(db) {
  const { admin } = db
  const outside = `(select oid from pg_namespace where nspname !~ '__dev$|^pg_|^information_schema$')`
  const relations = `(select oid from pg_class where relnamespace in ${outside})`
  const catalog = await admin.column(`
    select concat_ws(' ', nspname, xmin, nspacl) from pg_namespace where oid in ${outside}
    union all select concat_ws(' ', oid::regclass, xmin, relfilenode, relacl) from pg_class where oid in ${relations}
    union all select concat_ws(' ', attrelid::regclass, attname, xmin) from pg_attribute where attrelid in ${relations}
    union all select concat_ws(' ', tgname, xmin) from pg_trigger where tgrelid in ${relations}
    union all select concat_ws(' ', proname, xmin) from pg_proc where pronamespace in ${outside}
    union all select pg_describe_object(classid, objid, objsubid) from pg_depend where refobjid in ${relations} order by 1`)
  const rows = {}
  for (const table of await admin.column(
    `select oid::regclass::text from pg_class where oid in ${relations} and relkind = 'r'`,
  ))
    rows[table] = await admin.column(`select xmin || t::text from ${table} as t where t::text !~ 'p__dev' order by 1`)
  return { catalog, rows }
}

test('no command under --env changes anything of production', async ({ db }) => {
  await db.run(source)
  const folder = folderWith({ 'pipelines/p/pipeline.ts': shop(1) })
  await db.sluice(['update'], { cwd: folder.path })
  await db.run('insert into src values (3, 1)')
  folder.write('pipelines/p/pipeline.ts', shop(2))
  const before = await production(db)
  const run = async (command, status = 0) => {
    const words = Array.isArray(command) ? command : command.split(' ')
    const ended = await db.sluice(words, {
      cwd: folder.path,
      env: { SLUICE_ENV: 'dev', SLUICE_WEBHOOK_URL: 'http://127.0.0.1:1/' },
    })
    expect(ended.status, ended.stderr).toBe(status)
    expect(await production(db), String(command)).toEqual(before)
    return ended.stdout
  }
  await run('plan --select total')
  await run('update --select total')
  expect(await db.rows(`select total, to_regclass('p__dev.orders') from p__dev.total`)).toEqual([[10, null]])
  expect(await run(['sql', 'select total, (select count(*) from p.orders) from p.total', '--csv'])).toContain('10,1')
  await run(['sql', 'delete from p.orders'], 3)
  for (const command of ['check', 'update --select orders,both', 'update --dry-run', 'update', 'validate', 'compile'])
    await run(command)
  expect(await db.rows('select total, (select count(*) from p__dev.both) from p__dev.own')).toEqual([[24, 5]])
  expect(await run('plan --json')).toBe('[]\n')
  expect(await db.value(`select has_table_privilege('public', 'p__dev.orders', 'select')`)).toBe(false)
  for (const command of [
    'update --full-refresh-all',
    'update --commit dataset --jobs 2',
    'replay pipelines/p orders',
    'prune --older-than 1ms',
  ])
    await run(command)
  expect(await run('status')).toMatch(/^pipeline p__dev \(environment dev\)/)
  expect((await db.sluice(['status'])).stdout).toContain('copies: p__dev (--env dev)')
  await run('drop p --yes')
  expect(
    await db.column(`select nspname from pg_namespace where nspname ~ '__dev'
    union all select pipeline from sluice._pipelines where pipeline <> 'p'
    union all select message from sluice.event_log('p__dev')`),
  ).toEqual([])
})

test('what streams from a table starts over at each update, with what streams from that', async ({ db }) => {
  await db.run(source)
  const datasets = [
    streamingTable('a', { query: 'select * from stream(src)' }),
    streamingTable('b', { query: 'select * from stream(a)' }),
    streamingTable('c', { query: `select * from stream(src, cursor => 'id')` }),
  ]
  await db.update(datasets, { env: 'dev' })
  await db.run('delete from src where id = 1; insert into src values (3, 1)')
  await db.update(datasets, { env: 'dev' })
  expect(
    await db.rows('select array(select id from p__dev.b order by 1), array(select id from p__dev.c order by 1)'),
  ).toEqual([
    [
      [2, 3],
      [1, 2, 3],
    ],
  ])
})

test("another pipeline's dataset is read from the environment where that has it, else from production", async ({
  db,
}) => {
  const upstream = (n, options) =>
    db.update([materializedView('t', { query: `select ${n} as n` })], options, { name: 'q' })
  const read = async () => {
    await db.update([view('v', { query: 'select q.t.n from q.t' })], { env: 'dev' })
    return db.value('select n from p__dev.v')
  }
  await upstream(1)
  expect(await read()).toBe(1)
  await upstream(2, { env: 'dev' })
  expect(await read()).toBe(2)
  expect((await db.sluice(['drop', 'q', '--env', 'dev', '--yes'])).status).toBe(0)
  expect(await read()).toBe(1)
})

test('a role that may only read production has a copy of its own', async ({ db }) => {
  await db.run(source)
  const datasets = [
    streamingTable('a', {
      query: 'select * from stream(src)',
      expectOrQuarantine: { positive: 'amount > 0' },
      grants: ['public'],
    }),
    materializedView('m', { query: 'select * from a', expectOrQuarantine: { big: 'amount > 1' }, grants: ['public'] }),
    materializedView('b', { query: 'select * from a union all select * from m' }),
  ]
  await db.update(datasets)
  const developer = await operator(db)
  await developer.update('p', datasets, { env: 'mine', select: ['b'] })
  expect(await developer.rows('table p__mine.b')).toEqual([
    [1, 5],
    [1, 5],
  ])
  expect((await db.sluice(['drop', 'p', '--env', 'mine', '--yes'], { url: developer.url })).status).toBe(0)
})

test('what merely has the name of a copy is refused, and neither used nor dropped', async ({ db }) => {
  const datasets = [materializedView('t', { query: 'select 1 as n' })]
  const codeOf = async (options, settings) => (await failureOf(db.update(datasets, options, settings))).code
  await db.run('create schema p__a')
  await db.update(datasets, {}, { name: 'p__b', schema: 'elsewhere' })
  await db.update(datasets, { env: 'c' })
  expect(
    await Promise.all([
      codeOf({ env: 'a' }),
      codeOf({ env: 'b' }),
      codeOf({}, { name: 'p__c' }),
      codeOf({}, { schema: 'p__c' }),
    ]),
  ).toEqual(Array(4).fill('NAME_TAKEN'))
  expect([await codeOf({ env: 'x'.repeat(61) }), await codeOf({ env: '' })]).toEqual([
    'NAME_TOO_LONG',
    'INVALID_DEFINITION',
  ])
  for (const env of ['a', 'b']) expect((await db.sluice(['drop', 'p', '--env', env, '--yes'])).status).not.toBe(0)
  expect(
    await db.rows(`select n, to_regnamespace('p__a')::text, (select count(*) from sluice.updates) from elsewhere.t`),
  ).toEqual([[1, 'p__a', 2]])
})

test('a copy finds its own private datasets, streams from another copy, and reads no column under an old name', async ({
  db,
}) => {
  await db.run(`${source}; create function f(int) returns int return $1`)
  const define = (options) => [
    streamingTable('a', { query: `select id as ${options ? 'old, amount as id' : 'id'} from stream(src)`, ...options }),
    materializedView('hidden', { query: 'select id from a', private: true }),
    view('v', { query: 'select f(id) as id from _sluice_p.hidden' }),
  ]
  await db.update(define())
  const renamed = define({ columns: { old: { renamedFrom: 'id' } } })
  expect((await failureOf(db.update(renamed, { env: 'dev', select: ['hidden'] }))).message).toContain(
    'yet to be renamed',
  )
  for (const _ of [1, 2]) {
    await db.update(renamed, { env: 'dev' })
    await db.update([streamingTable('t', { query: 'select id from stream(p.a)' })], { env: 'dev' }, { name: 'q' })
  }
  await db.run('drop view p.v; drop function f')
  expect(await db.column('table p__dev.v union all select id from q__dev.t order by 1')).toEqual([-1, -1, 5, 5])
})
