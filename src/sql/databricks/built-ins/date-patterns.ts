import type { Sql } from '../../fragment.js'
import { sql } from '../../fragment.js'
import { printedDate, readingPattern } from '../patterns/dates.js'
import { asText } from '../types/as-text.js'
import { cast } from '../types/cast.js'
import { isMoment, isNumber, types } from '../types/spark-type.js'
import type { Value } from '../types/value.js'
import { constantOf, exact, isNull, nullValue, typed } from '../types/value.js'
import type { BuiltIns, Call } from './form.js'

const usual = "'yyyy-MM-dd HH:mm:ss'"

/** Text that does not match gives NULL, as it does with ANSI mode off. */
function parsed(value: Value, pattern: Value): Value {
  if (isMoment(value.type) || value.type.kind === 'null') return cast(value, types.timestamp)
  if (isNull(pattern)) return cast(nullValue, types.timestamp)
  const reading = readingPattern(constantOf(pattern, 'the date pattern'))
  const moment = sql`sluice._parse_moment(${exact(asText(value))}, ${reading})`
  return typed(types.timestamp, reading.text.includes("'offset'") ? moment : sql`sluice._instant(${moment}::timestamp)`)
}

function printed(_: Call, moment: Value, pattern: Value): Sql {
  return isNull(pattern) ? sql`null::text` : printedDate(moment, constantOf(pattern, 'the date pattern'))
}

const seconds = (moment: Sql): Sql => sql`trunc(extract(epoch from ${moment}))::bigint`

export const datePatternFunctions: BuiltIns = {
  'date_format(timestamp, string): string': printed,
  // Spark refuses these letters, so a pattern that has them is PostgreSQL's.
  'to_char|to_varchar(timestamp, string): string': (call, moment, pattern) =>
    /[YIWwiotCJTUnR]|^FM|Da?y|\d/.test((pattern.constant ?? 'Y').replace(/'[^']*'/g, ''))
      ? undefined
      : printed(call, moment, pattern),
  [`from_unixtime(bigint, string = ${usual}): string`]: (call, count, pattern) =>
    printed(call, typed(types.timestamp, sql`to_timestamp(${count})`), pattern),
  'to_date|try_to_date(any)': (_, value) => cast(isNumber(value.type) ? asText(value) : value, types.date, true),
  'to_date|try_to_date(any, string)': (_, value, pattern) => cast(parsed(value, pattern), types.date),
  'to_timestamp|to_timestamp_ltz|try_to_timestamp(any)': (_, value) => cast(value, types.timestamp, true),
  'to_timestamp|to_timestamp_ltz|try_to_timestamp(any, string)': (_, value, pattern) => parsed(value, pattern),
  'to_timestamp_ntz(any)': (_, value) => cast(value, types.timestamp_ntz, true),
  'to_timestamp_ntz(any, string)': (_, value, pattern) => cast(parsed(value, pattern), types.timestamp_ntz),
  'unix_timestamp(): bigint': () => seconds(sql`now()`),
  [`unix_timestamp|to_unix_timestamp(any, string = ${usual}): bigint`]: (_, value, pattern) =>
    seconds(parsed(value, pattern)),
}
