// The rules and right answers published with the NYC taxi samples of 2019.
export const taxiRules = {
  expectOrFail: { total_present: 'total_amount is not null' },
  expectOrDrop: { time_ordered: 'dropoff_datetime > pickup_datetime' },
  expectOrQuarantine: {
    distance_valid: 'trip_distance > 0 and trip_distance < 400',
    fare_valid: 'fare_amount >= 2.5 and fare_amount < 2000',
    passengers_valid: 'passenger_count between 1 and 6',
  },
  expect: { vendor_known: 'vendor_id is not null', zone_known: 'pickup_location_id < 264' },
}

export const year = {
  failed: {
    total_present: 0,
    time_ordered: 104,
    distance_valid: 1062,
    fare_valid: 297,
    passengers_valid: 3789,
    vendor_known: 372,
    zone_known: 1152,
  },
  tables: { valid: 114_980, quarantined: 4916, warned: 975, total: '2178898.68' },
  log: { input: 120_000, output: 114_980, dropped: 104, quarantined: 4916, warned: 975 },
}

export const firstHalf = {
  failed: {
    total_present: 0,
    time_ordered: 47,
    distance_valid: 428,
    fare_valid: 110,
    passengers_valid: 2275,
    vendor_known: 0,
    zone_known: 666,
  },
  tables: { valid: 57_238, quarantined: 2715, warned: 563, total: '1057657.44' },
  log: { input: 60_000, output: 57_238, dropped: 47, quarantined: 2715, warned: 563 },
}

/** The same figures, from `p.trips` and the log. */
export async function taxiFigures(db) {
  const failed = await db.rows(
    `select expectation, sum(failed_records)::bigint from sluice.expectation_results where committed and dataset = 'trips' group by 1`,
  )
  const [tables] = await db.objects(`select * from (select count(*) as quarantined from p.trips_quarantined) as aside,
    (select count(*) as valid, count(_failed_expectations) as warned, sum(total_amount)::numeric(12, 2) as total from p.trips) as kept`)
  const sum = (path) => `sum((details #>> '{flow_progress,${path}}')::bigint)::bigint`
  const [log] =
    await db.objects(`select ${sum('metrics,num_input_rows')} as input, ${sum('metrics,num_output_rows')} as output,
    ${sum('data_quality,dropped_records')} as dropped, ${sum('data_quality,quarantined_records')} as quarantined, ${sum('data_quality,warned_records')} as warned
    from sluice.event_log('p') where origin ->> 'dataset_name' = 'trips'`)
  return { failed: Object.fromEntries(failed), tables, log }
}
