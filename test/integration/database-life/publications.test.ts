import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'vitest'
import { moduleOf, projectRoot } from '../../support/command.js'
import { test } from '../../support/database.js'
import { folderWith } from '../../support/folder.js'

const everyKind = moduleOf(`
  streamingTable('s', { query: 'select * from stream(public.src)', expectOrQuarantine: { positive: 'v > 0' } }),
  streamingTable('f', { query: "select * from stream(read_files('inbox'))" }),
  cdcTable('c', { query: 'select * from stream(s_all)', keys: ['id'], sequenceBy: 'seq', scd: 2, expectOrQuarantine: { small: 'v < 9' } }),
  cdcTable('snap', { query: 'select id, v from public.src', keys: ['id'], snapshot: true }),
  materializedView('keyless', { query: 'select v, to_json(v) as doc from s', expectOrDrop: { odd: 'v % 2 = 1' } }),
  materializedView('parted', { query: 'select v, v > 1 as large from s', partitionBy: 'large' }),
  materializedView('hidden', { query: 'select v from s', private: true, expectOrQuarantine: { one: 'v = 1' } }),
  materializedView('swapped', { query: 'select v from s', publish: 'swap', expectOrQuarantine: { one: 'v = 1' } }),
  view('seen', { query: 'select v from s', expect: { one: 'v = 1' } })`)

const withoutIdentity = `select oid::regclass::text from pg_class as c
  where relkind = 'r' and relnamespace::regnamespace::text ~ '^(sluice|_sluice_.*|p|kept)$' and relreplident <> 'f'
    and not exists (select from pg_index where indrelid = c.oid and indisprimary and relreplident = 'd')`

test.for(['all tables', 'tables in schema sluice, p, _sluice_p'])(
  'every command works under a publication for %s',
  async (published, { db }) => {
    const { path } = folderWith({ 'pipeline.ts': everyKind, 'inbox/1.csv': 'n\n1\n' })
    const succeeds = async (...args) => {
      const { status, stderr, stdout } = await db.sluice(args)
      expect(status, `${args}: ${stderr}`).toBe(0)
      return stdout
    }
    const publish = () => db.admin.run(`create publication everything for ${published}`)
    await db.run('create table src (id int primary key, seq int, v int); insert into src values (1, 1, 1), (2, 1, -2)')
    if (published === 'all tables') await publish()
    await succeeds('update', path)
    if (published !== 'all tables') await publish()
    await db.run('insert into src values (3, 1, 3), (4, 1, 10)')
    await succeeds('update', path)
    await db.run('update p.s_quarantined set v = 2')
    await succeeds('replay', path, 's')
    await succeeds('update', path, '--commit', 'dataset')
    expect(await db.column('select v from p.keyless order by 1')).toEqual([1, 3])
    await succeeds('update', path, '--full-refresh-all')
    expect(await db.admin.column(withoutIdentity)).toEqual([])
    await succeeds('prune', '--older-than', '1ms')
    expect(await db.column('select distinct update_id from sluice.failed_records')).toEqual([5])
    await succeeds('drop', 'p', '--yes')
  },
)

test('an installation of the first format is upgraded and pruned under a publication', async ({ db }) => {
  const { path } = folderWith({})
  cpSync(join(projectRoot, 'test/fixtures/format-1'), path, { recursive: true })
  await (await db.session(db.adminUrl)).run(readFileSync(join(path, 'dump.sql'), 'utf8'))
  await db.admin.run('create publication everything for all tables')
  for (const command of [
    ['update', path],
    ['prune', '--older-than', '1ms'],
  ])
    expect(await db.sluice(command, { url: db.adminUrl })).toMatchObject({ status: 0 })
  expect(await db.admin.column(withoutIdentity)).toEqual([])
})
