import { literal } from '../fragment.js'
import { fromJavaRegex } from './java-regex.js'
import { jsonPath, parsePattern, printPattern, unitInterval } from './patterns.js'

/**
 * What a call becomes, by its name and number of arguments. `$1` is an argument, and `$2:kind` a constant one that is
 * translated. Each stands once and in order, so that a volatile argument runs once and errors keep their place.
 */
export type Templates = Readonly<Record<string, string>>

export const constants: Readonly<Record<string, (value: string) => string>> = {
  print: printPattern,
  parse: parsePattern,
  path: jsonPath,
  regex: (pattern) => literal(fromJavaRegex(pattern)).text,
  unit: (word) => {
    const interval = unitInterval(word.toLowerCase())
    if (!interval) throw new Error(`${word} is not a unit of time`)
    return interval
  },
}

const instant = (argument: string): string => `sluice._moment(${argument})::timestamptz`
const local = (argument: string): string => `${instant(argument)}::timestamp`
const day = (argument: string): string => `sluice._moment(${argument})::date`
const whole = (argument: string): string => `sluice._whole(${argument})::integer`
const field = (name: string, plus = ''): string => `(floor(extract(${name} from ${instant('$1')}))::integer${plus})`
const defaultPattern = 'yyyy-MM-dd HH:mm:ss'
const difference = `sluice._units_between($1:unit, ${local('$2')}, ${local('$3')})`
const addition = `($1:unit * ${whole('$2')} + ${instant('$3')})`
const seconds = (moment: string): string => `floor(extract(epoch from ${moment}))::bigint`

/** Spellings that mean nothing else in PostgreSQL. */
export const everywhere: Templates = {
  'year/1': field('year'),
  'quarter/1': field('quarter'),
  'month/1': field('month'),
  'day/1': field('day'),
  'dayofmonth/1': field('day'),
  'dayofyear/1': field('doy'),
  'dayofweek/1': field('dow', ' + 1'),
  'weekday/1': field('isodow', ' - 1'),
  'weekofyear/1': field('week'),
  'hour/1': field('hour'),
  'minute/1': field('minute'),
  'second/1': field('second'),
  'current_date/0': 'current_date',
  'current_timestamp/0': 'current_timestamp',
  'current_user/0': 'current_user',
  'datediff/2': `(${day('$1')} - ${day('$2')})`,
  'date_diff/2': `(${day('$1')} - ${day('$2')})`,
  'datediff/3': difference,
  'date_diff/3': difference,
  'timestampdiff/3': difference,
  'date_add/2': `(${day('$1')} + ${whole('$2')})`,
  'dateadd/2': `(${day('$1')} + ${whole('$2')})`,
  'date_sub/2': `(${day('$1')} - ${whole('$2')})`,
  'date_add/3': addition,
  'dateadd/3': addition,
  'timestampadd/3': addition,
  'add_months/2': `((${day('$1')} + make_interval(months => ${whole('$2')}))::date)`,
  'last_day/1': `sluice._last_day(${day('$1')})`,
  'months_between/2': `sluice._months_between(${local('$1')}, ${local('$2')})`,
  'months_between/3': `sluice._months_between(${local('$1')}, ${local('$2')}, $3)`,
  'date_format/2': `pg_catalog.to_char(${instant('$1')}, $2:print)`,
  'from_unixtime/1': `pg_catalog.to_char(pg_catalog.to_timestamp(sluice._whole($1)::bigint), ${printPattern(defaultPattern)})`,
  'from_unixtime/2': 'pg_catalog.to_char(pg_catalog.to_timestamp(sluice._whole($1)::bigint), $2:print)',
  'unix_timestamp/0': `(${seconds('now()')})`,
  'unix_timestamp/1': `(${seconds(`sluice._parse_moment($1, ${parsePattern(defaultPattern)})`)})`,
  'unix_timestamp/2': `(${seconds('sluice._parse_moment($1, $2:parse)')})`,
  'to_date/1': `sluice._try_cast($1, null::date, 'date')`,
  'if/3': '(case when $1 then $2 else $3 end)',
  'iff/3': '(case when $1 then $2 else $3 end)',
  'nvl/2': 'coalesce($1, $2)',
  'ifnull/2': 'coalesce($1, $2)',
  'nvl2/3': '(case when ($1) is not null then $2 else $3 end)',
  'isnull/1': '(($1) is null)',
  'isnotnull/1': '(($1) is not null)',
  'round/2': 'sluice.round($1, $2)',
  'try_divide/2': 'sluice._divide($1, nullif($2, 0))',
  'count_if/1': 'count(nullif($1, false))',
  'lcase/1': 'lower($1)',
  'ucase/1': 'upper($1)',
  'len/1': 'length($1)',
  'instr/2': 'strpos($1, $2)',
  'contains/2': '(strpos($1, $2) > 0)',
  'startswith/2': 'starts_with($1, $2)',
  'endswith/2': 'starts_with(reverse($1), reverse($2))',
  'split/2': 'sluice._split($1, $2:regex)',
  'split/3': 'sluice._split($1, $2:regex, $3)',
  'rlike/2': '(($1) ~ ($2:regex))',
  'regexp_extract/2': 'sluice._regexp_extract($1, $2:regex)',
  'regexp_extract/3': 'sluice._regexp_extract($1, $2:regex, $3)',
  'get_json_object/2': 'sluice._get_json_object(($1)::text, $2:path)',
  'size/1': 'sluice.size($1)',
  'explode/1': 'sluice.explode($1)',
}
