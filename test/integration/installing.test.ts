import { cpSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { materializedView } from 'pg-sluice'
import { expect } from 'vitest'
import { projectRoot } from '../support/command.js'
import { failureOf, test } from '../support/database.js'
import { folderWith } from '../support/folder.js'

const one = [materializedView('t', { query: 'select 1 as n' })]
const migrations = readdirSync(join(projectRoot, 'migrations')).sort()

test('twenty first starts at once install the schema once', async ({ db }) => {
  const results = await Promise.all(Array.from({ length: 20 }, (_, at) => db.update(one, {}, { name: `p${at}` })))
  expect(results.map(({ state }) => state)).toEqual(Array(20).fill('COMPLETED'))
  expect(await db.column('select name from sluice._migrations order by 1')).toEqual(migrations)
})

test('a schema from a newer version is refused and left alone', async ({ db }) => {
  await db.update(one)
  await db.run(`insert into sluice._migrations (name) values ('9999_later.sql')`)
  expect((await failureOf(db.update(one))).code).toBe('SCHEMA_TOO_NEW')
  for (const command of [['status'], ['drop', 'p', '--yes'], ['prune', '--older-than', '1ms']])
    expect(await db.sluice(command)).toMatchObject({ status: 3, stderr: expect.stringContaining('SCHEMA_TOO_NEW') })
  expect(await db.rows('select n, (select count(*) from sluice.updates) from p.t')).toEqual([[1, 1]])
})

test('a server that says it is PostgreSQL 14 is refused and left alone', async ({ db }) => {
  await db.admin.run(`create function public.current_setting(text) returns text language sql as $$select '140012'$$;
    alter database ${db.name} set search_path = public, pg_catalog`)
  expect((await failureOf(db.update(one))).code).toBe('SERVER_TOO_OLD')
  expect(await db.value(`select to_regnamespace('sluice')`)).toBe(null)
})

// A fixture is never edited once it has been released. test/fixtures/README.md says how one is made.
test.for(readdirSync(join(projectRoot, 'test/fixtures')).filter((name) => name.startsWith('format-')))(
  'what was stored in %s opens whole, and updates go on from it',
  async (format, { db }) => {
    const { path } = folderWith({})
    cpSync(join(projectRoot, 'test/fixtures', format), path, { recursive: true })
    const read = (name) => readFileSync(join(path, name), 'utf8')
    const client = await db.session(db.adminUrl)
    await client.run(read('dump.sql'))
    cpSync(join(path, 'later'), join(path, 'inbox'), { recursive: true })
    const events = () => db.admin.column('select id from sluice.event_log order by sequence')
    const logged = await events()
    await db.admin.run(read('later.sql'))
    expect(await db.sluice(['update', path], { url: db.adminUrl })).toMatchObject({ status: 0 })
    expect((await events()).slice(0, logged.length)).toEqual(logged)
    for (const [query, rows] of Object.entries(JSON.parse(read('expected.json'))))
      expect(await db.admin.rows(query), query).toEqual(rows)
  },
)
