import { messageOf } from '../../../definition/sluice-error.js'
import type { Sql } from '../../fragment.js'
import { literal, nothing, sql, trusted } from '../../fragment.js'
import { truncationUnit, unitInterval } from '../../spellings/patterns.js'
import { cast } from '../types/cast.js'
import { structFrom } from '../types/nested.js'
import type { IntervalUnit } from '../types/spark-type.js'
import { decimalOf, postgresType, types } from '../types/spark-type.js'
import type { Value } from '../types/value.js'
import { constantOf, Refusal, typed, unlessNull } from '../types/value.js'
import type { BuiltIns, Call } from './form.js'

const ofDate: Readonly<Record<string, string>> = {
  year: 'extract(year from $1)::integer',
  quarter: 'extract(quarter from $1)::integer',
  month: 'extract(month from $1)::integer',
  'day|dayofmonth': 'extract(day from $1)::integer',
  dayofyear: 'extract(doy from $1)::integer',
  dayofweek: '(extract(dow from $1)::integer + 1)',
  weekday: '(extract(isodow from $1)::integer - 1)',
  weekofyear: 'extract(week from $1)::integer',
}

const fields: readonly [RegExp, string][] = [
  [/^(y|years?|yrs?)$/, 'year'],
  [/^yearofweek$/, 'isoyear'],
  [/^(quarter|qtr)$/, 'quarter'],
  [/^(months?|mons?)$/, 'month'],
  [/^(w|weeks?)$/, 'week'],
  [/^(d|days?)$/, 'day'],
  [/^(dayofweek|dow)$/, 'dow'],
  [/^(dayofweek|dow)_iso$/, 'isodow'],
  [/^doy$/, 'doy'],
  [/^(h|hours?|hrs?)$/, 'hour'],
  [/^(m|minutes?|mins?)$/, 'minute'],
  [/^(s|seconds?|secs?)$/, 'second'],
]

/** A field that Spark lacks, such as `epoch`, is PostgreSQL's. */
function datePart(_: Call, field: Value, given: Value): Value {
  const written = constantOf(field, 'the field').toLowerCase()
  const name = fields.find(([pattern]) => pattern.test(written))?.[1]
  const ofClock = !name || /^(hour|minute|second)$/.test(name)
  const value =
    given.type.kind === 'other' ||
    (given.type.kind === 'date' && !ofClock) ||
    /^(interval|timestamp)/.test(given.type.kind)
      ? given
      : cast(given, types.timestamp)
  const from = value.type.kind === 'interval' && name ? sql`justify_hours(${value})` : value
  const part = sql`extract(${literal(name ?? written)} from ${from})`
  if (!name || name === 'second') return typed(name ? decimalOf(8, 6) : types.decimal, part)
  return typed(types.int, name === 'dow' ? sql`(${part}::integer + 1)` : sql`${part}::integer`)
}

/** An unknown unit gives NULL in Spark, which nobody means by a constant. */
function unitOf(unit: Value): Sql {
  if (unit.constant === undefined) return sql`sluice._unit(${unit})`
  try {
    return trusted(truncationUnit(unit.constant))
  } catch (error) {
    throw new Refusal(messageOf(error))
  }
}

function oneUnit(unit: Value): Sql {
  const interval = unitInterval(constantOf(unit, 'the unit').toLowerCase())
  if (!interval) throw new Refusal(`${unit.constant} is not a unit of time`)
  return trusted(interval)
}

function added(_: Call, unit: Value, count: Value, moment: Value): Value {
  return typed(moment.type, sql`(${moment} + ${count} * ${oneUnit(unit)})`)
}

/** The window of a fixed length that a moment falls in. */
function tumbling(_: Call, moment: Value, length: Value, slide?: Value, start?: Value): Value {
  if (slide && slide.constant !== length.constant)
    throw new Refusal('a sliding window is not supported', 'Join to a series of starts, made with sequence().')
  const epoch = sql`${postgresType(moment.type)} '1970-01-01 00:00:00+00'`
  const begins = sql`date_bin(${length}::interval, ${moment}, ${epoch}${start ? sql` + ${start}::interval` : nothing})`
  const ends = sql`date_bin(${length}::interval, ${begins} + extract(epoch from ${length}::interval) * interval '1 second', ${begins})`
  const window = structFrom([
    { ...typed(moment.type, begins), name: 'start' },
    { ...typed(moment.type, ends), name: 'end' },
  ])
  return typed(window.type, unlessNull(moment, window))
}

const interval = (from: IntervalUnit, to: IntervalUnit, piece: Sql): Value =>
  typed({ kind: 'interval', from, to }, piece)
const sixParts = 'int, int, int, int, int, double'

export const dateFunctions: BuiltIns = {
  ...Object.fromEntries(Object.entries(ofDate).map(([names, template]) => [`${names}(date): int`, template])),
  ...Object.fromEntries(
    ['hour', 'minute', 'second'].flatMap((name) =>
      ['timestamp', 'timestamp_ntz'].map((type) => [
        `${name}(${type}): int`,
        `floor(extract(${name} from $1))::integer`,
      ]),
    ),
  ),
  'date_part|datepart|extract(string, any)': datePart,
  'dayname(date): string': "to_char($1::timestamp, 'Dy')",
  'monthname(date): string': "to_char($1::timestamp, 'Mon')",
  'current_date|curdate(): date': 'current_date',
  'current_timestamp|now|getdate(): timestamp': 'now()',
  'localtimestamp(): timestamp_ntz': 'now()::timestamp',
  'current_timezone(): string': "current_setting('timezone')",
  'add_months(date, int): date': '($1 + make_interval(months => $2))::date',
  'date_add|dateadd(date, int): date': '($1 + $2)',
  'date_sub(date, int): date': '($1 - $2)',
  'date_add|dateadd|timestampadd(string, bigint, timestamp)': added,
  'date_add|dateadd|timestampadd(string, bigint, timestamp_ntz)': added,
  'datediff|date_diff(date, date): int': '($1 - $2)',
  'datediff|date_diff|timestampdiff|timediff(string, timestamp, timestamp): bigint': (_, unit, from, to) =>
    sql`sluice._units_between(${oneUnit(unit)}, ${from}::timestamp, ${to}::timestamp)`,
  'months_between(timestamp, timestamp, boolean = true): double':
    'sluice._months_between(sluice._elapsed($1), sluice._elapsed($2), $3)',
  'last_day(date): date': 'sluice._last_day($1)',
  'next_day(date, string): date': 'sluice._next_day($*)',
  'date_trunc(string, timestamp): timestamp': (_, unit, moment) => sql`date_trunc(${unitOf(unit)}, ${moment})`,
  'trunc(date, string): date': (_, day, unit) =>
    sql`date_trunc(substring(${unitOf(unit)} from 'year|quarter|month|week'), ${day}::timestamp)::date`,
  'make_date(int, int, int): date': 'make_date($*)',
  [`make_timestamp|make_timestamp_ltz(${sixParts}): timestamp`]: 'sluice._instant(sluice._make_timestamp($*))',
  [`make_timestamp|make_timestamp_ltz(${sixParts}, string): timestamp`]:
    'sluice._instant(sluice._make_timestamp($1, $2, $3, $4, $5, $6), sluice._zone($7))',
  [`make_timestamp_ntz(${sixParts}): timestamp_ntz`]: 'sluice._make_timestamp($*)',
  'make_interval(int = 0, int = 0, int = 0, int = 0, int = 0, int = 0, double = 0): interval': 'make_interval($*)',
  'make_dt_interval(int = 0, int = 0, int = 0, double = 0)': (_, ...parts) =>
    interval('day', 'second', sql`make_interval(0, 0, 0, ${parts})`),
  'make_ym_interval(int = 0, int = 0)': (_, ...parts) => interval('year', 'month', sql`make_interval(${parts})`),
  '_times_unit(double, interval): $2': '($1 * $2)',
  'date_from_unix_date(int): date': "(date '1970-01-01' + $1)",
  'unix_date(date): int': "($1 - date '1970-01-01')",
  'timestamp_seconds(number)': (_, seconds) => cast(seconds, types.timestamp),
  'timestamp_millis(bigint): timestamp': 'sluice._from_micros($1 * 1000)',
  'timestamp_micros(bigint): timestamp': 'sluice._from_micros($1)',
  'unix_seconds(timestamp): bigint': 'floor(extract(epoch from $1))::bigint',
  'unix_millis(timestamp): bigint': 'floor(extract(epoch from $1) * 1000)::bigint',
  'unix_micros(timestamp): bigint': '(extract(epoch from $1) * 1000000)::bigint',
  'from_utc_timestamp(timestamp, string): timestamp': "timezone('UTC', timezone(sluice._zone($2), $1))",
  'to_utc_timestamp(timestamp, string): timestamp': "sluice._instant(timezone('UTC', $1), sluice._zone($2))",
  'convert_timezone(string, string, timestamp_ntz): timestamp_ntz':
    'timezone(sluice._zone($2), sluice._instant($3, sluice._zone($1)))',
  'convert_timezone(string, timestamp_ntz): timestamp_ntz': 'timezone(sluice._zone($1), sluice._instant($2))',
  'window(timestamp, string)': tumbling,
  'window(timestamp_ntz, string)': tumbling,
  'window(timestamp, string, string)': tumbling,
  'window(timestamp, string, string, string)': tumbling,
}
