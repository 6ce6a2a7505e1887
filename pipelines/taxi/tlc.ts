import { materializedView, pipeline, streamingTable } from 'pg-sluice'

// New York's yellow-taxi trips, from monthly CSV files of your own. After the first update, only what changed is worked out:
//   npm run pipeline:update -- pipelines/taxi/tlc.ts --param 'files=/data/taxi/*.csv'
//   npm run sluice -- sql "update tlc.raw_trips set passenger_count = 1 where passenger_count = 0 and pickup_location_id = 161"
// The next update releases those trips from quarantine, and adds them to the totals.
export default pipeline({
  name: 'tlc',
  params: { files: 'tlc/*.csv' },
  refresh: 'strict',
  datasets: [
    streamingTable('raw_trips', {
      query: 'select * from stream(read_files(:files))',
      columns: { total_amount: 'numeric(10, 2)', tip_amount: 'numeric(10, 2)' },
      indexes: ['pickup_datetime'],
    }),

    materializedView('trips', {
      comment: 'Trips fit to report on',
      query: 'select * from raw_trips',
      expectOrFail: { total_present: 'total_amount is not null' },
      expectOrDrop: { time_ordered: 'dropoff_datetime > pickup_datetime' },
      expectOrQuarantine: {
        distance_valid: 'trip_distance > 0 and trip_distance < 400',
        fare_valid: 'fare_amount >= 2.5 and fare_amount < 2000',
        passengers_valid: 'passenger_count between 1 and 6',
      },
      expect: { vendor_known: 'vendor_id is not null', zone_known: 'pickup_location_id < 264' },
    }),

    materializedView('zones', {
      comment: 'Trips and revenue by the zone of the pickup',
      query: `
        select pickup_location_id as zone, count(*) as trips, sum(total_amount) as revenue, max(tip_amount) as best_tip
        from trips group by 1`,
    }),
  ],
})
