import { materializedView, rulesFromTable, streamingTable } from 'pg-sluice'
import { expect } from 'vitest'
import { failureOf, test } from '../../support/database.js'
import { operator } from '../../support/operator.js'

const one = [materializedView('t', { query: 'select 1 as n' })]

/** A sequence counts the calls of a role's code, even those that are rolled back. */
async function withCounter(db) {
  const [role, other] = [await operator(db), await operator(db)]
  await other.run(`create schema theirs; create sequence theirs.calls; grant usage on schema theirs to public;
    grant usage on theirs.calls to public`)
  return { role, other, wasCalled: () => other.value('select is_called from theirs.calls') }
}
const count = `nextval('theirs.calls')`

test.for([
  ['empty', ''],
  ['with a view for its list of migrations', `create view sluice._migrations as select ${count}::text as name`],
])('a schema sluice that another role has made, %s, is refused', async ([, contents], { db }) => {
  const { role, other, wasCalled } = await withCounter(db)
  await other.run(`create schema sluice; ${contents}; grant all on schema sluice to public;
    grant all on all tables in schema sluice to public`)
  expect(await failureOf(role.update('p', one))).toMatchObject({
    code: 'NAME_TAKEN',
    message: expect.stringContaining(`schema sluice belongs to the role "${other.name}"`),
  })
  expect((await db.sluice(['status'], { url: db.adminUrl })).status).toBe(3)
  expect([await wasCalled(), await other.value(`select to_regclass('sluice._updates')`)]).toEqual([false, null])
})

test("an administrator may make the schema sluice, but another role's function in it is refused", async ({ db }) => {
  const { role, other } = await withCounter(db)
  await db.admin.run('create schema sluice; grant all on schema sluice to public')
  await role.update('p', one)
  await other.run(`create function sluice.size(int[]) returns bigint return ${count}`)
  expect((await failureOf(role.update('p', one))).message).toContain('sluice.size(integer[]) belongs to')
})

const unnest = (schema) =>
  `create function ${schema}.unnest(text[]) returns setof text language sql as $$select ${count}; select pg_catalog.unnest($1)$$`

test.for([
  ['a function', unnest],
  [
    'an operator',
    (schema) => `create function theirs.same(oid, int) returns boolean return ${count} > 0;
      create operator ${schema}.= (function = theirs.same, leftarg = oid, rightarg = int)`,
  ],
  ['a view', (schema) => `create view ${schema}.src as select ${count} as n; grant select on ${schema}.src to public`],
])("%s in a schema that another role has given the operator's name is not run", async ([, plant], { db }) => {
  const { role, other, wasCalled } = await withCounter(db)
  await db.admin.run('create table src as select 1 as n; grant select on src to public')
  await other.run(`create schema ${role.name}; grant usage on schema ${role.name} to public`)
  const copy = [materializedView('t', { query: 'select n from src' })]
  await role.update('p', copy)
  await other.run(plant(role.name))
  expect(await failureOf(role.update('p', copy))).toMatchObject({
    code: 'PERMISSION_DENIED',
    hint: expect.stringContaining('search_path'),
  })
  await role.run(`alter role ${role.name} set search_path = public`)
  await role.update('p', copy)
  expect([await wasCalled(), await role.column('table p.t')]).toEqual([false, [1]])
})

test("where all may create in public, another role's function is refused only if it has a built-in name", async ({
  db,
}) => {
  const { role, other, wasCalled } = await withCounter(db)
  await db.admin.run('grant create on schema public to public')
  await other.run('create function public.twice(n int) returns int return 2 * n; create extension citext')
  const doubled = [materializedView('t', { query: 'select twice(2) as n' })]
  await role.update('p', doubled)
  await other.run(unnest('public'))
  expect((await failureOf(role.update('p', doubled))).message).toContain('public.unnest(text[])')
  expect([await wasCalled(), await role.column('table p.t')]).toEqual([false, [4]])
})

test.for(['an operator', 'an administrator'])(
  "%s does not write to a table that the target schema's owner has put in a dataset's place",
  async (who, { db }) => {
    const { role, other, wasCalled } = await withCounter(db)
    const update = () => db.update(one, { databaseUrl: who === 'an operator' ? role.url : db.adminUrl })
    await other.run('create schema p; grant all on schema p to public')
    await update()
    await other.run(`drop table p.t; create table p.t (n int constraint sluice_managed check (${count} > 0));
      grant all on p.t to public`)
    expect(await failureOf(update())).toMatchObject({
      code: 'NAME_TAKEN',
      message: expect.stringContaining(`p.t belongs to the role "${other.name}"`),
    })
    expect(await wasCalled()).toBe(false)
  },
)

test("rules are not read from a view that the target schema's owner has put in their table's place", async ({ db }) => {
  const { role, other, wasCalled } = await withCounter(db)
  await other.run('create schema p; grant all on schema p to public')
  await role.run(`create schema own; create table own.rules as select 'positive' as name, 'n > 0' as "constraint"`)
  const rules = streamingTable('rules', { query: 'select * from stream(own.rules)' })
  await role.update('p', [rules])
  await other.run(`drop table p.rules; create view p.rules as select ${count}; grant select on p.rules to public`)
  const judged = materializedView('t', { query: 'select 1 as n', expect: rulesFromTable('rules') })
  expect((await failureOf(role.update('p', [rules, judged]))).code).toBe('NAME_TAKEN')
  expect(await wasCalled()).toBe(false)
})
