/** Invented trips, numbered from `first`. About 5% of them break one of the rules below. */
export const tripRows = (first, count) => `
  select id::bigint, timestamp '2026-01-01' + id * interval '5 s' as started_at,
    timestamp '2026-01-01' + id * interval '5 s' + (case when id % 199 = 0 then -1 else id % 50 + 1 end) * interval '1 min' as ended_at,
    case when id % 101 = 0 then 0 else id % 6 + 1 end as passengers,
    (case when id % 103 = 0 then 0 else id % 2000 + 1 end / 100.0)::numeric(8, 2) as distance,
    (case when id % 107 = 0 then -250 else id % 9000 + 250 end / 100.0)::numeric(8, 2) as fare,
    (id % 700 / 100.0)::numeric(8, 2) as tip, case when id % 109 = 0 then 999 else id % 260 + 1 end as zone_id,
    case when id % 211 = 0 then null else (array['card', 'cash', 'app'])[id % 3 + 1] end as payment
  from generate_series(${first}, ${first + count - 1}) as id`

export const createTrips = (bench, count, table = 'trips') =>
  bench.run(
    `create table if not exists zones as select id as zone_id, 'district ' || id % 7 as district from generate_series(1, 260) as id`,
    `create table ${table} as ${tripRows(1, count)}`,
    `vacuum analyze ${table}, zones`,
  )

export const joined = (from = 'trips') =>
  `select t.*, z.district, t.fare + t.tip as total from ${from} as t left join zones as z using (zone_id)`

export const joinedColumns =
  'id, started_at, ended_at, passengers, distance, fare, tip, zone_id, payment, district, total'

const ten = [
  'id is not null',
  'ended_at > started_at',
  'passengers between 1 and 6',
  'distance > 0 and distance < 400',
  'fare >= 2.5 and fare < 2000',
  'tip >= 0',
  'district is not null',
  "payment in ('card', 'cash', 'app')",
  'total < 5000',
  "started_at >= '2026-01-01'",
]
const more = [
  (n) => `fare < ${2000 + n}`,
  (n) => `zone_id <> ${300 + n}`,
  (n) => `ended_at < timestamp '${2030 + n}-01-01'`,
]

export const rulesOf = (count) =>
  Object.fromEntries(Array.from({ length: count }, (_, at) => [`rule_${at}`, ten[at] ?? more[at % 3](at)]))
