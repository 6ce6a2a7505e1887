import { readFileSync } from 'node:fs'
import { check, fresh, materializedView, references, rowCount, streamingTable } from 'pg-sluice'
import { expect } from 'vitest'
import { failureOf, test } from '../../support/database.js'
import { folderWith } from '../../support/folder.js'

const source = `create table orders (id numeric, customer int, placed timestamptz);
insert into orders values (1, 1, now() - interval '50 hours'), (12345678901234567890, 9, now() - interval '60 hours');
create table customers (id int); insert into customers values (1)`

test('a check reads a dataset beside what is built from it, stores nothing, and stops the update', async ({ db }) => {
  await db.run(source)
  const define = (where) => [
    materializedView('o', { query: 'select * from orders' }),
    materializedView('c', { query: `select distinct customer as id from o where ${where}` }),
    check('related', {
      query: 'select * from o',
      expectOrFail: { known: references('customer', 'c', 'id') },
      expect: { small: 'id < 10', many: rowCount({ min: 3 }) },
    }),
  ]
  const { datasets, warnings } = await db.update(define('true'))
  expect(datasets.at(-1)).toMatchObject({ name: 'related', kind: 'check', status: 'COMPLETED', inputRows: 2 })
  expect(datasets.at(-1).expectations.map(({ failedRecords }) => failedRecords)).toEqual([0, 2, 1])
  expect(warnings).toEqual([])
  expect(await db.rows(`select relation, to_regclass('p.related') from sluice.datasets where kind = 'check'`)).toEqual([
    [null, null],
  ])
  expect((await failureOf(db.update(define('customer < 5')))).message).toMatch(
    /"known" is broken by 1 of 2 rows[\s\S]*"customer": 9/,
  )
  expect(await db.value('select count(*) from p.c')).toBe(2)
})

test('a check may have the name of the table that it reads, and cannot be read, sift or stream', async ({ db }) => {
  await db.run(source)
  await db.update([check('orders', { query: 'select * from orders', expect: { ok: 'true' } })])
  expect(await db.value(`select count(*) from pg_namespace where nspname in ('p', '_sluice_p')`)).toBe(0)
  const codeOf = async (...datasets) => (await failureOf(db.update(datasets))).code
  expect(await codeOf(check('k', { query: 'select 1' }), materializedView('m', { query: 'select * from k' }))).toBe(
    'UNKNOWN_TABLE',
  )
  expect(await codeOf(check('k', { query: 'select 1', expectOrDrop: { a: 'true' } }))).toBe('INVALID_DEFINITION')
  expect(await codeOf(check('k', { query: 'select * from stream(orders)' }))).toBe('INVALID_STREAM')
  expect(await codeOf(check('k', { query: 'select * from orders', expect: { bad: '1 / (customer - 9) > 0' } }))).toBe(
    'RULE_ERROR',
  )
})

test('a broken freshness check says how old the data is, unless no value may be shown', async ({ db }) => {
  await db.run(source)
  const messageOf = async (options) =>
    (
      await failureOf(
        db.update([
          streamingTable('t', {
            query: 'select * from stream(orders)',
            expectOrFail: { recent: fresh('placed', '1 day') },
            ...options,
          }),
        ]),
      )
    ).reason
  expect(await messageOf({})).toMatch(/its latest placed, 20.*, is 2 days 02:0\d:\d\d old/)
  expect(await messageOf({ samples: 0 })).not.toContain('latest')
  expect(await messageOf({ query: 'select * from stream(orders) where false' })).toContain('it has no placed at all')
})

const checks = `create check orders (
  constraint one_each expect (unique(id)) on violation fail update,
  constraint known expect (references(customer, customers, id)) on violation fail update,
  constraint usual expect (within_stddev(customer, 3)),
  constraint some expect (row_count(min => 1, max => 5)),
  constraint recent expect (fresh(placed, '1 day')),
  constraint everyone expect (contains_all(customer, public.customers, id))
) as select * from orders;
create check people (constraint as_many expect (row_count(equals => orders)) on violation fail update) as select * from customers`

test('sluice check needs only SELECT, in a database that Sluice has never seen', async ({ db }) => {
  await db.run(source)
  const { name, url } = await db.createRole()
  await db.admin.run(
    `grant select on orders, customers to ${name}; alter role ${name} set default_transaction_read_only = on; revoke temporary on database ${db.name} from public`,
  )
  const folder = folderWith({ 'audit.sql': checks })
  const run = (...flags) => db.sluice(['check', folder.file('audit.sql'), ...flags], { url })
  const shown = await run('--junit', folder.file('out.xml'))
  expect(shown.status, shown.stderr).toBe(1)
  expect(shown.stdout).toMatch(/rule "known": 1 failing row\n +\{"id": 12345678901234567890,/)
  expect(shown.stderr).toMatch(/is 2 days .* old[\s\S]*"as_many" does not hold/)
  expect(readFileSync(folder.file('out.xml'), 'utf8')).toContain('tests="7" failures="2"')
  const { stdout } = await run('--json')
  expect(stdout).toContain('12345678901234567890')
  const [orders] = JSON.parse(stdout).datasets
  expect(Object.fromEntries(orders.expectations.map((rule) => [rule.name, rule.failedRecords]))).toEqual({
    everyone: 0,
    known: 1,
    one_each: 0,
    recent: 2,
    some: 0,
    usual: 0,
  })
  await db.run('insert into customers values (9)')
  expect((await run()).status).toBe(0)
  expect(await db.value(`select count(*) from pg_namespace where nspname ~ 'sluice|audit'`)).toBe(0)
})

test('sluice check reads datasets as they are published, and records nothing', async ({ db }) => {
  await db.run(source)
  const folder = folderWith({
    'p.sql': `create streaming table orders (constraint small expect (id < 10) on violation quarantine row) as select id from stream(public.orders);
create check both_sides (constraint one expect (id = 1) on violation fail update) as select * from orders union all select id from customers`,
  })
  const run = (command) => db.sluice([command, folder.file('p.sql')])
  expect(await run('check')).toMatchObject({ status: 2, stderr: expect.stringContaining('has not been built yet') })
  await run('update')
  await db.run('insert into orders values (2)')
  expect((await run('check')).status).toBe(0)
  await db.run('update p.orders set id = 3')
  expect((await run('check')).status).toBe(1)
  expect(await db.value('select count(*) from sluice.updates')).toBe(1)
})

test("a function of the user's wins over the library's check, and a wrong call gets its usage", async ({ db }) => {
  await db.run(source)
  const define = (rule) => [materializedView('t', { query: 'select * from orders', expectOrDrop: { rule } })]
  expect((await failureOf(db.update(define('fresh(placed)')))).message).toContain("write it as fresh(column, '1 day')")
  expect((await failureOf(db.update(define('id > 0 and unique(id)')))).message).toContain('must be a whole rule')
  await db.run(`create function fresh(timestamptz, interval) returns boolean return $1 > now() - $2`)
  await db.update(define(`fresh(placed, '55 hours')`))
  expect(await db.column('select customer from p.t')).toEqual([1])
})
