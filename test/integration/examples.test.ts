import { expect } from 'vitest'
import { test } from '../support/database.js'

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
