import { cdcTable, materializedView, streamingTable } from 'pg-sluice'
import { expect } from 'vitest'
import { failureOf, test } from '../support/database.js'

const times = (count, make) => Array.from({ length: count }, (_, at) => make(at))
const rules = (count) => Object.fromEntries(times(count, (at) => [`rule ${at}`, `n <> ${at}`]))

test('300 rules on one dataset', async ({ db }) => {
  await db.run('create table src as select generate_series(0, 999) as n')
  for (const _ of ['first build', 'refresh']) {
    await db.run('update src set n = n')
    const { datasets } = await db.update([
      materializedView('t', { query: 'select * from src', expectOrQuarantine: rules(300), checkColumns: true }),
    ])
    expect(datasets[0].expectations.map(({ failedRecords }) => failedRecords)).toEqual(Array(300).fill(1))
    expect(await db.rows('select min(n), count(*) from p.t')).toEqual([[300, 700]])
  }
  expect(await db.value('select _failed_expectations from p.t_quarantined where n = 299')).toEqual(['rule 299'])
})

test('1,000 columns in each kind of table', async ({ db }) => {
  const row = (seq) => `select 1 as id, ${seq} as seq, ${times(998, (at) => `${at + seq} as c${at}`)}`
  const expectOrQuarantine = { early: 'seq < 3' }
  const changes = { query: 'select * from stream(s)', keys: ['id'], sequenceBy: 'seq', ignoreNullUpdates: true }
  const datasets = [
    streamingTable('s', { query: 'select * from stream(src)', expectOrQuarantine }),
    materializedView('m', { query: 'select * from src', primaryKey: ['seq'], expectOrQuarantine }),
    cdcTable('one', changes),
    cdcTable('two', { ...changes, scd: 2 }),
  ]
  await db.run(`create table src as ${row(1)}`)
  await db.update(datasets)
  await db.run(`insert into src ${row(2)} union all ${row(3)}`)
  await db.update(datasets)
  const last = (table) => db.column(`select c997 from p.${table} order by 1`)
  expect([await last('s'), await last('m'), await last('one'), await last('two')]).toEqual([
    [998, 999],
    [998, 999],
    [999],
    [998, 999],
  ])
  expect(await db.column(`select record -> 'c997' from sluice.failed_records`)).toEqual([1000, 1000])
})

test.for([
  ['datasets', () => times(1001, (at) => materializedView(`t${at}`, { query: 'select 1 as n' }))],
  ['rules', () => [materializedView('t', { query: 'select 1 as n', expect: rules(501) })]],
  ['columns', () => [materializedView('t', { query: `select ${times(1591, (at) => `1 as c${at}`)}` })]],
  ['characters', () => [materializedView('t', { query: `select '${'x'.repeat(1_000_000)}' as n` })]],
  ['brackets', () => [materializedView('t', { query: `select ${'('.repeat(201)}1${')'.repeat(201)} as n` })]],
  ['operators', () => [materializedView('t', { query: `select ${'1 + '.repeat(20_000)}1 as n` })]],
])('too many %s are refused', async ([, datasets], { db }) => {
  expect((await failureOf(db.update(datasets()))).code).toBe('LIMIT_EXCEEDED')
})
