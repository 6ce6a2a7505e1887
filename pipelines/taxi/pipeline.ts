import { materializedView, pipeline, view } from 'pg-sluice'
import * as generated from './generator.js'

// To see a fail rule stop an update and leave every table as it was:
//   npm run pipeline:update -- pipelines/taxi --param min_daily_trips=5000
export default pipeline({
  name: 'taxi',
  params: { seed: 'one', min_daily_trips: 1000 },
  datasets: [
    materializedView('raw_trips', { private: true, query: generated.trips }),
    materializedView('raw_drivers', { private: true, query: generated.drivers }),
    materializedView('states', { query: generated.states, primaryKey: ['code'] }),

    materializedView('drivers', {
      comment: 'One row per driver who may be assigned a trip',
      query: `
        select d.*, entries.count as entries, s.name as state_name
        from raw_drivers as d
        join (select driver_id, count(*) from raw_drivers group by driver_id) as entries using (driver_id)
        left join states as s on s.code = d.state`,
      primaryKey: ['driver_id'],
      expect: { phone_valid: String.raw`phone ~ '^\d{3}-\d{3}-\d{4}$'` },
      expectOrQuarantine: {
        listed_once: 'entries = 1',
        age_plausible: 'age between 18 and 90',
        state_known: 'state_name is not null',
      },
    }),

    materializedView('trips', {
      comment: 'Trips fit to report on',
      query: 'select * from raw_trips',
      primaryKey: ['trip_id'],
      indexes: ['picked_up_at'],
      expect: {
        fare_in_cents: 'fare = round(fare, 2)',
        zip_valid: String.raw`pickup_zip ~ '^\d{5}$'`,
      },
      expectOrDrop: { time_ordered: 'dropped_off_at > picked_up_at' },
      expectOrQuarantine: {
        distance_valid: 'distance between 0.01 and 400',
        fare_valid: { check: 'fare between 2.5 and 2000', failAbove: '5%' },
        driver_known: 'driver_id in (select driver_id from drivers_all)',
      },
    }),

    materializedView('daily', {
      comment: 'Trips and revenue per day',
      query: `
        select picked_up_at::date as day, count(*) as trips, round(sum(fare), 2) as revenue
        from trips group by 1`,
      expectOrFail: { enough_trips: 'trips >= :min_daily_trips' },
    }),

    view('busy_days', { query: (db) => db.selectFrom('daily').selectAll().where('trips', '>', 1380) }),
  ],
})
