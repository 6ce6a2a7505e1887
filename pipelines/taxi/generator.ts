// Invented trips and drivers, dirty on purpose. Each value is a hash of the seed and the row, so a seed always gives
// the same data.

/** A number from 0 up to 1 for row `n`. */
const chance = (purpose: string): string =>
  `(('x' || left(md5(:seed || ' ${purpose} ' || n), 7))::bit(28)::integer / 268435456.0)`

const between = (purpose: string, low: number, high: number): string =>
  `(${low} + floor(${chance(purpose)} * ${high - low + 1}))::integer`

export const states = `select * from (values ('NY', 'New York'), ('NJ', 'New Jersey'), ('CT', 'Connecticut')) as states (code, name)`

export const drivers = `
  select
    case when n > 400 then n - 400 else n end as driver_id,
    'Driver ' || n as name,
    case when fault < 0.02 then 7 when fault < 0.04 then 140 else ${between('age', 21, 70)} end as age,
    case when fault between 0.04 and 0.07 then 'ZZ' else (array['NY', 'NY', 'NJ', 'CT'])[${between('state', 1, 4)}] end as state,
    case when fault between 0.07 and 0.12 then 'call me' else '212-555-0' || ${between('phone', 100, 199)} end as phone
  from generate_series(1, 405) as n, lateral (select ${chance('driver fault')} as fault) as dirt`

export const trips = `
  select
    n as trip_id,
    case when fault < 0.01 then null when fault < 0.015 then 999 else ${between('driver', 1, 400)} end as driver_id,
    picked_up_at,
    picked_up_at + case when fault between 0.015 and 0.02 then -5 else 3 + miles * 3 end * interval '1 minute' as dropped_off_at,
    case when fault between 0.02 and 0.03 then -miles when fault between 0.03 and 0.033 then 9000 else miles end as distance,
    case
      when fault between 0.028 and 0.04 then -fare
      when fault between 0.04 and 0.042 then fare * 1000
      when fault between 0.042 and 0.05 then fare + 0.00137
      else fare
    end as fare,
    case when fault between 0.05 and 0.06 then '1' || ${between('bad zip', 0, 99)} else '100' || ${between('zip', 10, 40)} end as pickup_zip
  from generate_series(1, 20000) as n,
    lateral (
      select ${chance('trip fault')} as fault,
        round(0.3 + 12 * ${chance('miles')} ^ 3, 2) as miles,
        timestamp '2026-03-01' + ${between('time', 0, 14 * 86400 - 1)} * interval '1 second' as picked_up_at
    ) as trip,
    lateral (select round(3 + miles * 2.8, 2) as fare) as price`
