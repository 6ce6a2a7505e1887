import { cpSync, rmSync, utimesSync } from 'node:fs'
import fc from 'fast-check'
import { streamingTable } from 'pg-sluice'
import { expect } from 'vitest'
import { moduleOf } from '../support/command.js'
import { failureOf, realData, test, until } from '../support/database.js'
import { folderWith } from '../support/folder.js'
import { seeded } from '../support/seed.js'
import { firstHalf, taxiFigures, taxiRules, year } from '../support/taxi-figures.js'

const bronze = (inbox, options = '', more = {}) =>
  streamingTable('bronze', { query: `select * from stream(read_files('${inbox.path}'${options}))`, ...more })
const numbers = (db) => db.column('select n::int from p.bronze order by 1')

test.skipIf(!realData)('the taxi year, arriving in two halves, gives the figures of each', async ({ db }) => {
  const inbox = folderWith()
  const datasets = [bronze(inbox), streamingTable('trips', { query: 'select * from stream(bronze)', ...taxiRules })]
  for (const [months, figures] of [
    [[1, 2, 3, 4, 5, 6], firstHalf],
    [[7, 8, 9, 10, 11, 12], year],
    [[], year],
  ]) {
    for (const name of months.map((month) => `yellow_tripdata_sample_2019-${String(month).padStart(2, '0')}.csv`))
      cpSync(`${realData}/taxi-2019/${name}`, inbox.file(name))
    await db.update(datasets)
    expect(await taxiFigures(db)).toEqual(figures)
  }
})

test('a file that changed is reported, and loaded again only with allowOverwrites', async ({ db }) => {
  const inbox = folderWith({ 'a.csv': 'n\n1\n' })
  await db.update([bronze(inbox)])
  utimesSync(inbox.file('a.csv'), 1, 1)
  expect((await db.update([bronze(inbox)])).warnings).toEqual([])
  inbox.write('a.csv', 'n\n2\n')
  expect((await db.update([bronze(inbox)])).warnings).toEqual([
    expect.stringMatching(/changed after being loaded: .*a\.csv/),
  ])
  expect(await numbers(db)).toEqual([1])
  for (let round = 0; round < 2; round++) await db.update([bronze(inbox, ', allowOverwrites => true')])
  expect(await numbers(db)).toEqual([1, 2])
})

test('moving the project reloads nothing', async ({ db }) => {
  const files = {
    'pipeline.ts': moduleOf(`streamingTable('bronze', { query: "select * from stream(read_files('inbox/*.csv'))" })`),
    'inbox/a.csv': 'n\n1\n',
  }
  await db.sluice(['update', folderWith(files).path])
  await db.sluice(['update', folderWith({ ...files, 'inbox/b.csv': 'n\n2\n' }).path])
  expect(await numbers(db)).toEqual([1, 2])
})

test('an empty inbox is fine once the columns are known', async ({ db }) => {
  const inbox = folderWith()
  expect((await failureOf(db.update([bronze(inbox)]))).code).toBe('FILE_NOT_FOUND')
  await db.update([bronze(inbox, `, schema => 'n int'`, { expect: { r: 'n > 0' } })])
  inbox.write('a.csv', 'n\n1\n')
  await db.update([bronze(inbox, '', { expect: { r: 'n > 0' } })])
  rmSync(inbox.file('a.csv'))
  expect((await db.update([bronze(inbox, '', { expect: { r: 'n > 0' } })])).datasets[0].inputRows).toBe(0)
  expect(await numbers(db)).toEqual([1])
})

test('columns come, go and widen; a value that fits no longer is rescued; a settled doubt stays settled', async ({
  db,
}) => {
  const inbox = folderWith()
  const datasets = [
    bronze(inbox),
    streamingTable('silver', { query: 'select * from stream(bronze)', expectOrQuarantine: { r: 'n > 0' } }),
  ]
  const files = ['n,day,late,old\n1,25/03/2020,,x\n', 'n,day,late,new\n1.5,03/04/2020,7,true\n', 'n\noops\n']
  for (const [at, content] of files.entries()) {
    inbox.write(`${at}.csv`, content)
    await db.update(datasets)
  }
  expect(
    await db.rows(`select n, day, late, old, new, _rescued_data ->> 'n' from p.silver_all order by _update_id`),
  ).toEqual([
    ['1', '2020-03-25', null, 'x', null, null],
    ['1.5', '2020-04-03', 7, null, true, null],
    [null, null, null, null, null, 'oops'],
  ])
})

test('a full refresh needs force when loaded files are gone', async ({ db }) => {
  const inbox = folderWith({ 'a.csv': 'n\n1\n', 'b.csv': 'n\n2\n' })
  await db.update([bronze(inbox)])
  await db.update([bronze(inbox)], { fullRefresh: ['bronze'] })
  rmSync(inbox.file('a.csv'))
  expect(await failureOf(db.update([bronze(inbox)], { fullRefresh: true }))).toMatchObject({
    code: 'HISTORY_WOULD_BE_LOST',
    message: expect.stringContaining('a.csv'),
  })
  expect(await numbers(db)).toEqual([1, 2])
  await db.update([bronze(inbox)], { fullRefresh: true, force: true })
  expect(await numbers(db)).toEqual([2])
})

test('any split into batches, with failures between, gives the tables and counts of one batch', async ({ db }) => {
  await db.run('create table switch as select false as fails')
  let cases = 0
  const batches = fc.array(
    fc.record({
      values: fc.array(fc.option(fc.integer({ min: -9, max: 9 })), { maxLength: 5 }),
      viaFile: fc.boolean(),
      failsFirst: fc.boolean(),
    }),
    { minLength: 1, maxLength: 4 },
  )
  await fc.assert(
    fc.asyncProperty(batches, async (all) => {
      const name = `p${cases++}`
      const inbox = folderWith()
      await db.run(`create table ${name}_src (id int, n int)`)
      const datasets = [
        streamingTable('bronze', {
          flows: {
            files: `select id, n from stream(read_files('${inbox.path}', schema => 'id int, n int'))`,
            table: `select * from stream(${name}_src)`,
          },
        }),
        streamingTable('silver', {
          query: 'select * from stream(bronze)',
          expect: { even: 'n % 2 = 0' },
          expectOrDrop: { present: 'n is not null' },
          expectOrQuarantine: { positive: 'n > 0' },
        }),
        streamingTable('z', {
          query: 'select * from stream(silver_all)',
          expectOrFail: { allowed: 'not (select fails from switch)' },
        }),
      ]
      const rows = []
      for (const [at, { values, viaFile, failsFirst }] of all.entries()) {
        const batch = values.map((n, offset) => [rows.length + offset, n])
        rows.push(...batch)
        if (viaFile) inbox.write(`${at}.csv`, `id,n\n${batch.map((row) => `${row}\n`).join('')}`)
        else for (const [id, n] of batch) await db.run(`insert into ${name}_src values (${id}, ${n})`)
        for (const fails of failsFirst ? [true, false] : [false]) {
          await db.run(`update switch set fails = ${fails}`)
          await db
            .update(datasets, {}, { name })
            .catch((error) => expect([fails, error.code]).toEqual([true, 'EXPECTATION_FAILED']))
        }
      }
      expect(await db.rows(`select id, n, is_quarantined from ${name}.z order by id`)).toEqual(
        rows.filter(([, n]) => n !== null).map(([id, n]) => [id, n, n <= 0]),
      )
      const failing = (breaks) => [rows.length, rows.filter(([, n]) => n === null || breaks(n)).length]
      expect(
        await db.rows(`select sum(passed_records + failed_records)::int, sum(failed_records)::int from sluice.expectation_results
        where committed and pipeline = '${name}' and dataset = 'silver' group by expectation order by expectation`),
      ).toEqual([failing((n) => n % 2 !== 0), failing((n) => n <= 0), failing(() => false)])
    }),
    seeded(10),
  )
})

test('--continuous takes what is new, is silent while idle, outlives its connections, and stops on a signal', async ({
  db,
}) => {
  await db.run('create table src (n bigint)')
  const project = folderWith({
    'pipeline.ts': moduleOf(
      `streamingTable('bronze', { flows: { a: "select n from stream(read_files('inbox'))", b: 'select * from stream(src)' } })`,
    ),
    'inbox/a.csv': 'n\n1\n',
  })
  const running = db.sluice(['update', project.path, '--continuous', '--interval', '20ms'])
  const has = (expected) =>
    until(() =>
      numbers(db).then(
        (found) => found.join() === expected,
        () => false,
      ),
    )
  await has('1')
  project.write('inbox/b.csv', 'n\n2\n')
  await has('1,2')
  await db.admin.run(
    `select pg_terminate_backend(pid) from pg_stat_activity where datname = current_database() and application_name = 'sluice'`,
  )
  await db.run('insert into src values (3)')
  await has('1,2,3')
  const events = await db.value('select count(*) from sluice.event_log')
  await db.run('select pg_sleep(0.5)')
  expect(await db.value('select count(*) from sluice.event_log')).toBe(events)
  running.child.kill('SIGTERM')
  expect((await running).status).toBe(143)
})
