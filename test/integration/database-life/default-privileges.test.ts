import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { cdcTable, materializedView, streamingTable } from 'pg-sluice'
import { expect, inject, onTestFinished } from 'vitest'
import { projectRoot } from '../../support/command.js'
import { createDatabase, failureOf, test } from '../../support/database.js'
import { folderWith } from '../../support/folder.js'

const query = 'select * from stream(public.src)'
const source = 'create table src (id int, seq int); insert into src values (1, 1), (-1, 1)'
const positive = { positive: 'id > 0' }

const byDefault = (role, privileges = 'all') =>
  ['tables', 'sequences', 'schemas', 'functions']
    .map((kind) => `alter default privileges grant ${privileges} on ${kind} to ${role}`)
    .join(';')

/** The relations in some schemas on which a role has a privilege. */
const openTo = (db, role, schemas, privileges = 'select, insert, update, delete, truncate, trigger') =>
  db.admin.column(`select relname::text from pg_class
    where relnamespace::regnamespace::text ~ '^(${schemas})$' and relkind in ('r', 'p', 'v') and has_table_privilege('${role}', oid, '${privileges}') order by relname`)

const grantsInSluice = (db) =>
  db.admin.rows(`select name, case when grantee = 0 then 'public' else 'a role' end, privilege_type from (
      select relname::text, relowner, relacl from pg_class where relnamespace = 'sluice'::regnamespace
      union all select relname || '.' || attname, relowner, attacl from pg_class as c join pg_attribute on attrelid = c.oid
        where relnamespace = 'sluice'::regnamespace
      union all select nspname, nspowner, nspacl from pg_namespace where nspname = 'sluice'
    ) as objects (name, owner, acl), aclexplode(acl) where grantee <> owner order by 1, 2, 3`)

test('a reader by default privileges gets the published tables, and neither buffers nor failing rows', async ({
  db,
}) => {
  const role = await db.createRole()
  const reader = await db.session(role.url)
  await db.run(`${source}; alter default privileges grant select on tables to ${role.name};
    alter default privileges grant usage on schemas to ${role.name}`)
  await db.update([streamingTable('t', { query, expect: positive })])
  expect(await reader.value('select count(*) from p.t')).toBe(2)
  await db.run(`revoke all on schema p from ${role.name}; insert into src values (2, 1)`)
  expect(await db.value('select count(*) from sluice.failed_records')).toBe(1)
  for (const relation of ['failed_records', '_failed_records', 'event_log', '_update_events', 'updates'])
    expect(await reader.value(`select count(*) from sluice.${relation}`), relation).toBe(0)
  const buffer = await db.value(
    `select oid::regclass::text from pg_class where relnamespace = '_sluice_p'::regnamespace and relkind = 'r'`,
  )
  expect((await failureOf(reader.run(`table ${buffer}`))).code).toBe('42501')
})

test.for(['a role', 'public'])(
  'default privileges for %s leave the schema sluice as it is without them',
  async (to, { db }) => {
    const plain = await createDatabase(inject('serverUrl'))
    onTestFinished(() => plain.drop())
    await db.run(byDefault(to === 'public' ? to : (await db.createRole()).name))
    for (const each of [db, plain]) await each.update([materializedView('t', { query: 'select 1 as n' })])
    expect(await grantsInSluice(db)).toEqual(await grantsInSluice(plain))
  },
)

test('a role that is let into the private schema reads only the dataset that names it', async ({ db }) => {
  const { name } = await db.createRole()
  await db.run(`${source}; ${byDefault(name)}`)
  await db.update([
    cdcTable('c', { query, keys: ['id'], sequenceBy: 'seq' }),
    materializedView('hidden', { query: 'table public.src', private: true }),
    materializedView('shown', {
      query: 'table public.src',
      private: true,
      grants: [name],
      expectOrQuarantine: positive,
    }),
  ])
  expect(await openTo(db, name, '_sluice_p')).toEqual(['shown'])
  expect(await openTo(db, name, '_sluice_p', 'insert, trigger')).toEqual([])
  expect(await openTo(db, name, 'p', 'select')).toEqual(['c'])
  expect(
    await db.rows(`select has_schema_privilege('${name}', '_sluice_p', 'create'), bool_or(has_function_privilege('${name}', oid, 'execute'))
      from pg_proc where pronamespace = '_sluice_p'::regnamespace`),
  ).toEqual([[false, false]])
})

test('tables that a dataset gains later are closed to a role that has lost the dataset', async ({ db }) => {
  const [kept, lost] = [await db.createRole(), await db.createRole()]
  await db.run(`${source}; alter default privileges grant select on tables to ${kept.name}, ${lost.name}`)
  const datasets = (rules = {}, partitions = {}) => [
    streamingTable('s', { query, ...rules }),
    cdcTable('c', { query, keys: ['id'], sequenceBy: 'seq', ...rules }),
    materializedView('m', { query: 'select id > 0 as up from public.src', ...partitions }),
  ]
  await db.update(datasets())
  await db.run(`revoke select on p.s, p.c, p.m from ${lost.name}`)
  await db.update(datasets({ expectOrQuarantine: positive }, { partitionBy: 'up' }))
  expect(await openTo(db, lost.name, 'p')).toEqual([])
  expect(await openTo(db, kept.name, 'p')).toEqual(
    'c c_quarantined m m_up_false m_up_null m_up_true s s_all s_quarantined'.split(' '),
  )
})

test('an upgrade takes back what default privileges gave, and keeps the grants made by hand', async ({ db }) => {
  const [early, late, analyst] = [await db.createRole(), await db.createRole(), await db.createRole()]
  const { path } = folderWith({})
  cpSync(join(projectRoot, 'test/fixtures/format-1'), path, { recursive: true })
  await db.admin.run(byDefault(early.name))
  await (await db.session(db.adminUrl)).run(readFileSync(join(path, 'dump.sql'), 'utf8'))
  await db.admin.run(`${byDefault(late.name)}; grant select on sluice.failed_records to ${late.name}, ${analyst.name}`)
  const samples = async ({ url }) => (await db.session(url)).value('select count(*) from sluice.failed_records')
  expect(await samples(early)).toBeGreaterThan(0)
  expect(await db.sluice(['update', path], { url: db.adminUrl })).toMatchObject({ status: 0 })
  const all = await samples({ url: db.adminUrl })
  expect([await samples(early), await samples(late), await samples(analyst)]).toEqual([0, all, all])
  expect(await openTo(db, early.name, '_sluice_kept')).toEqual([])
  expect(await openTo(db, early.name, 'sluice', 'truncate, trigger')).toEqual([])
  expect(await openTo(db, early.name, 'kept')).toContain('silver')
  expect(
    await db.admin.column(
      `select nspname::text from pg_namespace where has_schema_privilege('${early.name}', oid, 'create')`,
    ),
  ).toEqual(['kept'])
})
