import { cdcTable, materializedView, streamingTable, unique, view } from 'pg-sluice'
import { expect } from 'vitest'
import { streamOf } from '../../support/copy-of-src.js'
import { test } from '../../support/database.js'

const start = (db, collation) =>
  db.run(`create collation caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
    create table src (id int, seq int default 1, v text collate ${collation}); insert into src (id, v) values (1, 'AB')`)
const recollate = (db, collation) =>
  db.run(`alter table src alter v type text collate ${collation}; insert into src (id, v) values (2, 'ab')`)

const quarantine = { expectOrQuarantine: { known: 'id is not null' } }
const events = { query: 'select * from stream(src)', keys: ['id'], sequenceBy: 'seq' }
const datasets = [
  ...streamOf(),
  streamingTable('judged', { query: 'select * from stream(t)', ...quarantine }),
  materializedView('whole', { query: 'select * from src', primaryKey: ['id'] }),
  materializedView('swapped', { query: 'select * from src', publish: 'swap' }),
  view('shown', { query: 'select * from whole' }),
  cdcTable('latest', { ...events, ...quarantine }),
  cdcTable('history', { ...events, scd: 2 }),
  cdcTable('snapshots', { query: 'select * from src', keys: ['id'], snapshot: true }),
]

test.for([
  ['"default"', 'caseless', false],
  ['caseless', '"default"', false],
  ['"C"', 'caseless', true],
  ['caseless', '"default"', true],
])('a change from %s to %s reaches every table (full refresh: %s)', async ([before, after, fullRefresh], { db }) => {
  await start(db, before)
  await db.update(datasets)
  await recollate(db, after)
  await db.update(datasets, { fullRefresh })
  for (const { name } of datasets)
    expect(await db.rows(`select count(*), count(distinct v) from p.${name}`), name).toEqual([
      [2, after === 'caseless' ? 1 : 2],
    ])
  expect(
    await db.column(`select distinct attcollation::regcollation::text from pg_attribute join pg_class on oid = attrelid
      where attname = 'v' and relnamespace::regnamespace::text in ('p', '_sluice_p')`),
  ).toEqual([after])
})

test.for([
  ['"en-x-icu"', '"C"', [1, 2]],
  ['"C"', 'caseless', [1]],
  ['caseless', '"default"', [1, 2]],
])('a unique rule goes from %s to %s', async ([before, after, accepted], { db }) => {
  const table = streamOf('*', { expectOrQuarantine: { once: unique('v') } })
  await start(db, before)
  await db.update(table)
  await recollate(db, after)
  await db.update(table)
  expect(await db.column('select id from p.t order by 1')).toEqual(accepted)
})

test("flows that give a column in two collations store it in the first one's", async ({ db }) => {
  await start(db, 'caseless')
  const flows = { a: 'select v from stream(src)', b: 'select lower(v) collate "C" as v from stream(src)' }
  await db.update([streamingTable('t', { flows })])
  expect(await db.rows('select count(*), count(distinct v) from p.t')).toEqual([[2, 1]])
})
