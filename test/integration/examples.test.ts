import { readFileSync } from 'node:fs'
import { expect } from 'vitest'
import { test } from '../support/database.js'
import { folderWith } from '../support/folder.js'

test('the taxi example catches each kind of dirt, and a parameter trips its fail rule', async ({ db }) => {
  expect((await db.sluice(['update', 'pipelines/taxi'])).status).toBe(0)
  expect(await db.column('select expectation from sluice.expectation_results where failed_records = 0')).toEqual([
    'enough_trips',
  ])
  expect(await db.value('select count(*) from taxi.trips')).toBe(
    await db.value(`select count(*) from _sluice_taxi.raw_trips
      where dropped_off_at > picked_up_at and distance > 0 and distance <= 400 and fare >= 2.5 and fare <= 2000 and driver_id <= 400`),
  )
  const before = await db.rows('select * from taxi.daily order by day')
  expect(
    (await db.sluice(['update', 'pipelines/taxi', '--param', 'seed=two', '--param', 'min_daily_trips=5000'])).status,
  ).toBe(1)
  expect(await db.rows('select * from taxi.daily order by day')).toEqual(before)
})

test('the orders example takes each of its 36 records once', async ({ db }) => {
  for (let round = 0; round < 2; round++) expect((await db.sluice(['update', 'pipelines/orders'])).status).toBe(0)
  expect(await db.rows('select count(*), count(_rescued_data) from orders.bronze')).toEqual([[36, 2]])
  expect(await db.column('select order_id from orders.silver_quarantined order by 1')).toEqual([1001, 1014, 1020, 1027])
})

const broken = (db) =>
  db.rows(
    `select expectation, failed_records from sluice.expectation_results where failed_records > 0 and update_id = (select max(update_id) from sluice.updates) order by expectation collate "C"`,
  )

test('the claims example passes clean claims, and catches the faulty ones', async ({ db }) => {
  const clean = folderWith({
    'claims.csv': readFileSync('pipelines/claims/claims.csv', 'utf8').split('\n').slice(0, 3).join('\n'),
  })
  expect(
    (await db.sluice(['update', 'pipelines/claims', '--param', `claims=${clean.file('claims.csv')}`])).status,
  ).toBe(0)
  expect(await broken(db)).toEqual([])
  await db.sluice(['update', 'pipelines/claims'])
  expect(
    await db.rows(
      'select claim_no, months_since_cover, claimed_before_cover, days_to_claim from claims.claims order by 1',
    ),
  ).toEqual([
    ['C-1', 1, false, 8],
    ['C-2', 4.7, false, 3],
    ['C-3', -0.4, true, 9],
    ['C-4', 5.1, false, 136],
  ])
  expect(await broken(db)).toEqual([
    ['adult_driver', 1],
    ['claim_after_incident', 1],
    ['covered_at_the_time', 1],
    ['known_policy', 1],
    ['reported_in_time', 1],
    ['within_sum_insured', 1],
  ])
})

test('each of the patterns passes, and catches its fault', async ({ db }) => {
  expect((await db.sluice(['update', 'pipelines/patterns'])).status).toBe(0)
  expect(await broken(db)).toEqual([['trip_valid', 2]])
  expect([
    await db.column('select trip_id from patterns.valid_trips order by 1'),
    await db.column('select trip_id from patterns.invalid_trips order by 1'),
  ]).toEqual([
    [1, 4],
    [2, 3],
  ])
  await db.sluice(['update', 'pipelines/patterns', '--param', 'fault=true'])
  expect(await broken(db)).toEqual([
    ['channel_if_new', 1],
    ['no_missing_records', 2],
    ['no_rows_lost', 1],
    ['unique_key', 1],
    ['within_three_deviations', 1],
  ])
})

test('the markets example follows its table of rules', async ({ db }) => {
  expect((await db.sluice(['update', 'pipelines/markets'])).status).toBe(0)
  expect([
    await db.column('select market_id from markets.markets_quarantined order by 1'),
    await db.column('select market_id from markets.organic_markets order by 1'),
  ]).toEqual([
    [2, 3, 5],
    [1, 6],
  ])
  await db.run(
    `update markets.rules set "constraint" = 'updated >= date ''2026-06-01''' where name = 'recently_updated'`,
  )
  await db.sluice(['update', 'pipelines/markets'])
  expect(await db.column('select market_id from markets.organic_markets')).toEqual([6])
  expect((await db.sluice(['rules', 'pipelines/markets', '--markdown'])).stdout).toContain(
    '| markets | markets | has_state | quarantine | 83.33% | validity | state is not null |  |',
  )
})
