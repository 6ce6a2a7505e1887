import { readFileSync } from 'node:fs'
import { materializedView, streamingTable } from 'pg-sluice'
import { expect } from 'vitest'
import { moduleOf } from '../support/command.js'
import { failureOf, test, until } from '../support/database.js'
import { folderWith } from '../support/folder.js'
import { webhook } from '../support/webhook.js'

const data = (bad, rows = 1000, option = 'expect') => [
  materializedView('t', {
    query: `select generate_series(1, ${rows}) as n, random()`,
    [option]: { '<!r>': `n > ${bad}` },
  }),
]

test('a steady rate raises nothing; a tenfold jump, a collapse in rows and a passed bound each do', async ({ db }) => {
  const hook = await webhook()
  for (const bad of [10, 12, 9, 11, 8, 13, 10]) await db.update(data(bad), {}, { alerts: {} })
  expect(hook.taken).toEqual([])
  await db.update(data(100), {}, { alerts: {} })
  await db.update(data(1, 100), {}, { alerts: {} })
  await db.update(data(11), {}, { alerts: { failureRateAbove: { 't.<!r>': '1%' } } })
  expect(hook.taken).toEqual(
    [/10% of 1,000 rows, against a usual 1%/, /100 rows came in, against a usual 1,000/, /above the bound of 1%/].map(
      (words) => expect.stringMatching(words),
    ),
  )
})

test('SQL clients are notified when an update ends', async ({ db }) => {
  const heard = []
  db.client.on('notification', ({ payload }) => heard.push(JSON.parse(payload)))
  await db.run('listen sluice_events')
  await db.update(data(0))
  await failureOf(db.update(data(1, 10, 'expectOrFail')))
  await until(() => heard.length === 2)
  expect(heard).toMatchObject([{ pipeline: 'p', update_id: 1, state: 'COMPLETED' }, { state: 'FAILED' }])
})

test('prune removes old records, and a stream goes on where it was', async ({ db }) => {
  const datasets = [streamingTable('t', { query: 'select * from stream(src)', expect: { r: 'false' } })]
  await db.run('create table src (n int)')
  for (const n of [1, 2, 3]) await db.run(`insert into src values (${n})`).then(() => db.update(datasets))
  await db.run(`update sluice._updates set finished_at = now() - interval '100 days' where update_id <> 2`)
  expect((await db.sluice(['prune', '--older-than', '90d'])).stdout).toContain('of 1 update.')
  expect(
    await db.column(
      `select update_id from sluice.failed_records union select update_id from sluice.expectation_results union select (origin ->> 'update_id')::bigint from sluice.event_log order by 1`,
    ),
  ).toEqual([2, 3])
  await db.update(datasets)
  expect(await db.column('select n from p.t order by n')).toEqual([1, 2, 3])
})

test('--junit gives a case per rule, and a report can leave rows out', async ({ db }) => {
  await db.run(`create table src as select 'private-value' as v`)
  const folder = folderWith({
    'pipeline.ts': moduleOf(
      `materializedView('a', { query: 'select * from src', expect: { 'x<y': 'false' }, expectOrFail: { stop: 'false' } }), view('b', { query: 'select * from a', expect: { later: 'true' } })`,
    ),
  })
  await db.sluice(['update', folder.path, '--junit', folder.file('out/junit.xml')])
  expect(readFileSync(folder.file('out/junit.xml'), 'utf8')).toMatch(
    /tests="3" failures="1" errors="0" skipped="1".*name="stop"><failure.*name="x&#60;y"><system-out>warn: 0 passed, 1 failed.*name="later"><skipped/s,
  )
  for (const flags of [[], ['--no-samples']]) {
    await db.sluice(['report', folder.file('report.html'), ...flags])
    expect(readFileSync(folder.file('report.html'), 'utf8').includes('private-value')).toBe(flags.length === 0)
  }
})
