// SLUICE_TEST_CITUS_URL names a database of a coordinator with workers, which the tests may empty.
import { materializedView, pipeline, streamingTable, update } from 'pg-sluice'
import { test as base, describe, expect } from 'vitest'
import { moduleOf, sluice } from '../support/command.js'
import { connect, failureOf, test as onPlainServer, realData } from '../support/database.js'
import { folderWith } from '../support/folder.js'
import { taxiFigures, taxiRules, year } from '../support/taxi-figures.js'

const url = process.env.SLUICE_TEST_CITUS_URL

const test = base.extend({
  // biome-ignore lint/correctness/noEmptyPattern: vitest reads a fixture's needs from this pattern
  db: async ({}, use) => {
    const db = await connect(url)
    for (const schema of ['p', '_sluice_p', 'sluice', 'source']) await db.run(`drop schema if exists ${schema} cascade`)
    await db.run(`create schema source; create table source.t (id int, n int)`)
    await db.run(`select create_distributed_table('source.t', 'id', shard_count => 6)`)
    await db.run('insert into source.t select id, id % 10 from generate_series(1, 1000) as id')
    await use({ ...db, update: (datasets) => update(pipeline({ name: 'p', datasets }), { databaseUrl: url }) })
    await db.end()
  },
})

onPlainServer('distributeBy is ignored on plain PostgreSQL', async ({ db }) => {
  await db.update(['id', 'reference'].map((by) => materializedView(by, { query: 'select 1 as id', distributeBy: by })))
  expect(await db.rows('select * from p.id, p.reference')).toEqual([[1, 1]])
})

describe.skipIf(!url)('on Citus', () => {
  test.skipIf(!realData)('the taxi trips give their figures', async ({ db }) => {
    await db.update([
      streamingTable('raw', {
        query: `select * from stream(read_files('${realData}/taxi-2019/*.csv'))`,
        distributeBy: 'pickup_location_id',
      }),
      streamingTable('trips', { query: 'select * from stream(raw)', distributeBy: 'pickup_location_id', ...taxiRules }),
    ])
    expect(await taxiFigures(db)).toEqual(year)
  })

  test('a table and its quarantine lie beside their source, and a failure rolls back on every node', async ({ db }) => {
    const datasets = [
      materializedView('names', {
        query: `select n, 'n' || n as name from generate_series(0, 9) as n`,
        distributeBy: 'reference',
      }),
      materializedView('t', {
        query: 'select id, n, name from source.t left join names using (n)',
        distributeBy: 'id',
        primaryKey: ['id'],
        expectOrQuarantine: { positive: 'n > 0' },
      }),
      materializedView('total', { query: 'select sum(n) as n from t', expectOrFail: { small: 'n < 6000' } }),
    ]
    const state = () =>
      db.rows(
        'select * from (select count(*), max(name) from p.t) as a, (select count(*) from p.t_quarantined) as b, p.total',
      )
    await db.update(datasets)
    expect(await state()).toEqual([[900, 'n9', 100, 4500]])
    expect(
      await db.column(`select logicalrelid::text from pg_dist_partition
        where colocationid = (select colocationid from pg_dist_partition where logicalrelid = 'source.t'::regclass) order by 1`),
    ).toEqual(['p.t', 'p.t_all', 'p.t_quarantined', 'source.t'])
    expect(await db.value(`select citus_table_type from citus_tables where table_name = 'p.names'::regclass`)).toBe(
      'reference',
    )
    await db.run('update source.t set n = 1 where n = 0')
    await db.update(datasets)
    expect(await state()).toEqual([[1000, 'n9', 0, 4600]])
    await db.run('update source.t set n = 9')
    expect((await failureOf(db.update(datasets))).code).toBe('EXPECTATION_FAILED')
    expect(await state()).toEqual([[1000, 'n9', 0, 4600]])
    expect(
      await db.column(`select distinct result from run_command_on_workers('select count(*) from pg_prepared_xacts')`),
    ).toEqual(['0'])
  })

  test('a distributed table is streamed by a cursor, and cannot be captured', async ({ db }) => {
    const define = (stream) => [
      streamingTable('t', { query: `select * from ${stream}`, distributeBy: 'id', expectOrDrop: { r: 'n > 0' } }),
    ]
    expect((await failureOf(db.update(define('stream(source.t)')))).code).toBe('INVALID_STREAM')
    await db.update(define(`stream(source.t, cursor => 'id')`))
    await db.run('insert into source.t values (1001, 1), (1002, 0)')
    await db.update(define(`stream(source.t, cursor => 'id')`))
    expect(await db.rows('select count(*), max(id) from p.t')).toEqual([[901, 1001]])
  })

  test('a distributed table gains a column, an index and a quarantine, and can be dropped', async ({ db }) => {
    await db.update([materializedView('t', { query: 'select id from source.t', distributeBy: 'id' })])
    await db.update([
      materializedView('t', {
        query: 'select id, n from source.t',
        distributeBy: 'id',
        indexes: ['n'],
        expectOrQuarantine: { r: 'n > 0' },
      }),
    ])
    expect(
      await db.rows(
        'select * from (select count(*), sum(n) from p.t) as a, (select count(*) from p.t_quarantined) as b',
      ),
    ).toEqual([[900, 4500, 100]])
    expect((await sluice(['drop', 'p', '--yes'], { url })).status).toBe(0)
    expect(await db.value(`select to_regclass('p.t')`)).toBe(null)
  })

  test('the inserts run on the workers', async ({ db }) => {
    const dataset = `materializedView('t', { query: 'select * from source.t', distributeBy: 'id', expectOrQuarantine: { r: 'n > 0' } })`
    const { stdout } = await sluice(['compile', folderWith({ 'pipeline.ts': moduleOf(dataset) }).path], { url })
    const plans = []
    for (const statement of stdout.replace(/^--.*\n/gm, '').split(/;\n/)) {
      if (/^\s*insert into p\./.test(statement)) plans.push((await db.column(`explain ${statement}`)).join('\n'))
      if (statement.trim()) await db.run(statement)
    }
    expect(plans).toHaveLength(2)
    for (const plan of plans)
      expect(plan).toMatch(/^Custom Scan \(Citus Adaptive\)[\s\S]*Node: host=[\s\S]*Insert on \w+_\d+/)
  })
})
