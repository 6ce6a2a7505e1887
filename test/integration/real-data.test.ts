import { materializedView } from 'pg-sluice'
import { describe, expect } from 'vitest'
import { failureOf, realData, test } from '../support/database.js'
import { taxiFigures, taxiRules, year } from '../support/taxi-figures.js'

describe.skipIf(!realData)('real data', () => {
  test('the taxi trips of 2019 give their figures in the tables, the views and the JSON', async ({ db }) => {
    const trips = materializedView('trips', {
      query: `select * from read_files('${realData}/taxi-2019/*.csv')`,
      ...taxiRules,
    })
    await db.update([trips])
    expect(await taxiFigures(db)).toEqual(year)
    const logged =
      await db.rows(`select rule ->> 'name', (rule ->> 'failed_records')::int, (rule ->> 'passed_records')::int
      from sluice.event_log, jsonb_array_elements(details #> '{flow_progress,data_quality,expectations}') as rule`)
    expect(logged.sort()).toEqual(
      Object.entries(year.failed)
        .map(([name, failed]) => [name, failed, 120_000 - failed])
        .sort(),
    )
    const strict = materializedView('trips', { ...trips.options, expectOrFail: { not_negative: 'total_amount >= 0' } })
    expect((await failureOf(db.update([strict]))).message).toContain('broken by 229 of 120,000 rows')
  })

  test('the taxi example takes the last month, and mended trips, incrementally', async ({ db }) => {
    const run = async (files) => {
      const args = ['update', 'pipelines/taxi/tlc.ts', '--json', '--param', `files=${realData}/taxi-2019/${files}`]
      const [, trips, zones] = JSON.parse((await db.sluice(args)).stdout).datasets
      return { ...trips, techniques: [trips.technique, zones.technique] }
    }
    const incremental = ['incremental', 'incremental']
    await run('*-{0?,10,11}.csv')
    const { input, output, dropped, quarantined, warned } = year.log
    const trips = await run('*.csv')
    expect(trips).toMatchObject({
      techniques: incremental,
      inputRows: input,
      outputRows: output,
      droppedRows: dropped,
      quarantinedRows: quarantined,
      warnedRows: warned,
    })
    expect(Object.fromEntries(trips.expectations.map(({ name, failedRecords }) => [name, failedRecords]))).toEqual(
      year.failed,
    )
    expect(await db.value('select sum(revenue) from tlc.zones')).toBe(year.tables.total)
    const few = 'passenger_count = 0 and pickup_location_id = 161'
    const released = await db.value(
      `select count(*) from tlc.trips_quarantined where ${few} and _failed_expectations <@ '{passengers_valid,vendor_known}'`,
    )
    await db.run(`update tlc.raw_trips set passenger_count = 1 where ${few}`)
    expect(await run('*.csv')).toMatchObject({ techniques: incremental, outputRows: output + released })
    expect([released > 0, Number(await db.value('select sum(trips) from tlc.zones'))]).toEqual([
      true,
      output + released,
    ])
  })

  test('the jaffle shop gives its published figures', async ({ db }) => {
    await db.update([
      ...['orders', 'payments'].map((name) =>
        materializedView(name, { query: `select * from read_files('${realData}/jaffle/raw_${name}.csv')` }),
      ),
      materializedView('monthly', {
        query: `select date_trunc('month', order_date) as month, count(*) as orders, count(distinct user_id) as customers from orders group by 1`,
      }),
      materializedView('paid', {
        query:
          'select user_id, sum(amount)::int / 100 as dollars from payments join orders on orders.id = order_id group by 1',
      }),
    ])
    expect(await db.rows('select orders, customers from p.monthly order by month')).toEqual([
      [29, 24],
      [27, 25],
      [35, 31],
      [8, 8],
    ])
    expect(await db.column('select dollars from p.paid where user_id in (1, 3, 94) order by user_id')).toEqual([
      33, 65, 24,
    ])
  })
})
