import { between, matches, materializedView, maxDecimals, notNull, pipeline, references, unique, view } from 'pg-sluice'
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
      query: 'select * from raw_drivers',
      primaryKey: ['driver_id'],
      expect: { phone_valid: matches('phone', /^\d{3}-\d{3}-\d{4}$/) },
      expectOrQuarantine: {
        listed_once: unique('driver_id'),
        age_plausible: between('age', 18, 90),
        state_known: references('state', 'states', 'code'),
      },
    }),

    // Each rule gets a column that says whether the row passed it.
    materializedView('checked_trips', {
      query: 'select * from raw_trips',
      checkColumns: true,
      expectOrDrop: { time_ordered: 'dropped_off_at > picked_up_at' },
      expect: {
        distance_valid: between('distance', 0.01, 400),
        fare_valid: { check: between('fare', 2.5, 2000), failAbove: '5%' },
        fare_in_cents: maxDecimals('fare', 2),
        has_driver: notNull('driver_id'),
        driver_known: references('driver_id', 'drivers_all'),
        zip_valid: matches('pickup_zip', /^\d{5}$/),
      },
    }),

    // A bad zip code or a stray decimal does no harm to the reports, so only the others set a trip aside.
    materializedView('trips', {
      comment: 'Trips fit to report on',
      query: 'select * from checked_trips',
      primaryKey: ['trip_id'],
      indexes: ['picked_up_at'],
      expectOrQuarantine: {
        plausible: 'distance_valid_passed_dq_check and fare_valid_passed_dq_check',
        driver_on_file: 'has_driver_passed_dq_check and driver_known_passed_dq_check',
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
