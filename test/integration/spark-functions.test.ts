import { materializedView } from 'pg-sluice'
import { expect } from 'vitest'
import { failureOf, test } from '../support/database.js'

// The answers are those of Spark's function reference where it has the case, and follow from its stated rules otherwise.
const everywhere = [
  [`year('2016-07-30')`, '2016'],
  [`quarter('2016-08-31')`, '3'],
  [`month('2016-07-30')`, '7'],
  [`day('2009-07-30')`, '30'],
  [`dayofmonth(date '2009-07-30')`, '30'],
  [`dayofyear('2016-04-09')`, '100'],
  [`dayofweek('2009-07-30')`, '5'],
  [`dayofweek('2009-08-02')`, '1'],
  [`weekday('2009-07-30')`, '3'],
  [`weekofyear('2008-02-20')`, '8'],
  [`hour('2009-07-30 12:58:59')`, '12'],
  [`minute('2009-07-30 12:58:59')`, '58'],
  [`second('2009-07-30 12:58:59.9')`, '59'],
  ['year(null)', null],
  [`hour(date '2020-01-01')`, '0'],
  [`datediff('2009-07-31', '2009-07-30')`, '1'],
  [`datediff('2009-07-30', '2009-07-31 23:00:00')`, '-1'],
  [`datediff(null, '2009-07-31')`, null],
  [`datediff(MONTH, timestamp '2021-02-28 12:00:00', timestamp '2021-03-28 11:59:59')`, '0'],
  [`datediff(MONTH, timestamp '2021-02-28 12:00:00', timestamp '2021-03-28 12:00:00')`, '1'],
  [`datediff(YEAR, date '2021-01-01', date '1900-03-28')`, '-120'],
  [`datediff(DAY, '2020-01-01 12:00:00', '2020-01-03 11:00:00')`, '1'],
  [`date_add('2016-07-30', 1)`, '2016-07-31'],
  [`date_sub('2016-07-30', 1)`, '2016-07-29'],
  [`date_add('2016-07-30', null)`, null],
  [`dateadd(MONTH, -1, '2022-03-31 00:00:00')::date`, '2022-02-28'],
  [`add_months('2016-08-31', 1)`, '2016-09-30'],
  [`add_months('2019-02-28', 1)`, '2019-03-28'],
  ['add_months(null, 1)', null],
  [`last_day('2009-01-12')`, '2009-01-31'],
  [`months_between('1997-02-28 10:30:00', '1996-10-30')`, '3.94959677'],
  [`months_between('1997-02-28 10:30:00', '1996-10-30', false)`, '3.9495967741935485'],
  [`months_between('2020-02-29', '2020-01-31')`, '1'],
  [`months_between(null, '2020-01-31')`, null],
  [`date_format('2016-04-08', 'y')`, '2016'],
  [`date_format('2016-04-08 17:05:09.123', 'EEE, d MMMM yy h:mm:ss.SSS a')`, 'Fri, 8 April 16 5:05:09.123 PM'],
  [`date_format('2016-04-08 17:05:09', 'yyyyMMdd''T''HHmmss')`, '20160408T170509'],
  [`date_format(null, 'y')`, null],
  [`from_unixtime(0, 'yyyy-MM-dd HH:mm:ss')`, '1970-01-01 00:00:00'],
  ['from_unixtime(86400)', '1970-01-02 00:00:00'],
  ['from_unixtime(null)', null],
  [`unix_timestamp('2016-04-08', 'yyyy-MM-dd')`, '1460073600'],
  [`unix_timestamp('1970-01-01 00:01:00')`, '60'],
  [`unix_timestamp(date '1970-01-02')`, '86400'],
  [`unix_timestamp('no')`, null],
  [`to_date('2009-07-30 04:17:52')`, '2009-07-30'],
  [`to_date('today')`, null],
  ['current_date() == current_date', 'true'],
  [`if(1 < 2, 'a', 'b')`, 'a'],
  [`if(null, 'a', 'b')`, 'b'],
  ['nvl(null, 2)', '2'],
  ['ifnull(1, 2)', '1'],
  ['nvl2(null, 2, 1)', '1'],
  ['isnotnull(1)', 'true'],
  ['isnull(null)', 'true'],
  [`split('oneAtwoBthreeC', '[ABC]')`, '{one,two,three,""}'],
  [`split('oneAtwoBthreeC', '[ABC]', 2)`, '{one,twoBthreeC}'],
  [`split(null, ',')`, null],
  [`size(array('b', 'd', 'c', 'a'))`, '4'],
  [`size(split(null, ','))`, null],
  [`instr('SparkSQL', 'SQL')`, '6'],
  [`instr('a', 'b')`, '0'],
  [`instr(null, 'b')`, null],
  [`regexp_extract('100-200', '([0-9]+)-([0-9]+)', 1)`, '100'],
  [`regexp_extract('100-200', '([0-9]+)-', 0)`, '100-'],
  [`regexp_extract('x', '([0-9])')`, ''],
  [`regexp_extract(null, '(a)')`, null],
  [`get_json_object('{"a":"b"}', '$.a')`, 'b'],
  [`get_json_object('{"a":{"b":[1, "x y"]}}', '$.a')`, '{"b":[1,"x y"]}'],
  [`get_json_object('[{"a":"b"},{"a":"c"}]', '$[*].a')`, '["b","c"]'],
  [`get_json_object('{"a":[5]}', '$.a[0]')`, '5'],
  [`get_json_object('oops', '$.a')`, null],
  [`get_json_object('{}', '$.a')`, null],
  [`try_cast('10' as int)`, '10'],
  [`try_cast('1_000' as int)`, null],
  [`try_cast('1.5' as long)`, null],
  ['try_cast(1.9 as int)', '1'],
  [`try_cast('123.45' as decimal(3, 1))`, null],
  [`try_cast('2021-02-30' as date)`, null],
  ['round(cast(2.5 as double), 0)', '3'],
  ['round(cast(1.005 as double), 2)', '1.01'],
  ['round(25, -1)', '30'],
  ['round(cast(null as double), 1)', null],
  ['cast(1.9 as long)', '1'],
  ['cast(12 as string) || 3', '123'],
  [`(date '2020-03-31' - INTERVAL 30 DAYS)::date`, '2020-03-01'],
  [`(date '2020-01-31' + interval '1' months)::date`, '2020-02-29'],
  ['interval 1 day 2 hours', '1 day 02:00:00'],
  [`(date '2020-02-29' + cast(2 as interval year))::date`, '2022-02-28'],
  [`'ab' RLIKE '^a'`, 'true'],
  [`'ab' not rlike 'b$'`, 'false'],
  [`null rlike 'a'`, null],
  [`'x == y rlike year(z)'`, 'x == y rlike year(z)'],
  ['(select sum(x) from (select explode(array(10, 20)) as x))', '30'],
  ['(select count_if(x > 1) from (values (1), (2), (null)) as t (x))', '1'],
]

const databricks = [
  ['"text"', 'text'],
  [String.raw`'it\'s\tx\\'`, "it's\tx\\"],
  [String.raw`r'\d'`, '\\d'],
  ['7 / 2', '3.5'],
  ['1 + 2 * 7 / (1 + 1) / 2', '4.5'],
  ['-7 / 2L', '-3.5'],
  ['(1.5 / 2)::decimal(3, 2)', '0.75'],
  ['(select sum(x) / count(*) filter (where x > 0) from (values (1), (2)) t (x))', '1.5'],
  ['case when true then 1 end / case when true then 4 else 1 end', '0.25'],
  [`concat('a', null)`, null],
  [`concat('Spark', 'SQL', 1)`, 'SparkSQL1'],
  ['(select `MiXed` from (select 1 as mixed))', '1'],
  [`split('a,b', ',')[0]`, 'a'],
  ['array(1, 2)[2]', null],
  ['null <=> null', 'true'],
  [`to_date('6/28/2014 5:03:00 PM', 'M/d/yyyy h:m:s a')`, '2014-06-28'],
  [`to_date('2013', 'M/d/yyyy h:m:s a')`, null],
  [`to_date('2021-02-29', 'yyyy-MM-dd')`, null],
  [`to_date(null, 'yyyy')`, null],
  [`to_timestamp('31 Dec 16 12:05 AM', 'dd MMM yy hh:mm a')`, '2016-12-31 00:05:00+00'],
  [`to_timestamp("2020-01-01T10:00:00.5-03:30", "yyyy-MM-dd'T'HH:mm:ss.SSSXXX")`, '2020-01-01 13:30:00.5+00'],
  [`cast('2020-01-01T10:00:00+02:00' as timestamp)`, '2020-01-01 08:00:00+00'],
  ['cast(1.9 as int)', '1'],
  ['(-1.9)::int', '-1'],
  ['cast(9007199254740993 + 0 as bigint)', '9007199254740993'],
  ['round(2.5D)', '3'],
  [`substring('Spark SQL', -3)`, 'SQL'],
  [`substr('Spark SQL', 0, 2)`, 'Sp'],
  [`right('Spark', 2)`, 'rk'],
  ['log(1)', '0'],
  [`extract(dow from date '2009-08-02')`, '1'],
  [`date_trunc('MM', '2015-03-05T09:32:05.359')`, '2015-03-01 00:00:00+00'],
  [String.raw`regexp_replace('100-200', '(\\d+)', '<$1>')`, '<100>-<200>'],
  [String.raw`'a cat' rlike '\\bcat\\b'`, 'true'],
  [String.raw`'a\nb' rlike 'a.b'`, 'false'],
  ['(select x from (values (1), (null)) t (x) order by x limit 1)', null],
  [`(select j:Owner.pets[1] from (select '{"owner": {"pets": ["a", "b"]}}' as j))`, 'b'],
  [`(select t.j.n > 9 from (select '{"n": 10}'::jsonb as j) t)`, 'true'],
  [`(select size(j.list) + j.list[0].n::int from (select '{"list": [{"n": 5}]}'::jsonb as j))`, '6'],
  [`(select j:missing from (select 'oops' as j))`, null],
  ['(select sum(n) from (select array(1, 2) as a) lateral view explode(a) e as n)', '3'],
]

test.for([
  ['postgres', everywhere],
  ['databricks', [...everywhere.filter(([sql]) => !sql.includes("''")), ...databricks]],
])('functions give the answers of Spark in the %s dialect', async ([dialect, cases], { db }) => {
  await db.update(
    [materializedView('t', { query: `select\n${cases.map(([sql], at) => `${sql} as c${at}`).join(',\n')}` })],
    {},
    { dialect },
  )
  const [values] = await db.rows(`select ${cases.map((_, at) => `c${at}::text`)} from p.t`)
  expect(cases.map(([sql], at) => [sql, values[at]])).toEqual(cases)
})

test('PostgreSQL keeps its own meanings, and a Java pattern is refused with a hint', async ({ db }) => {
  await db.update([
    materializedView('t', {
      query: `select 7 / 2 as a, concat('a', null) as b, (array[1, 2])[1] as c, 1.9::int as d, to_date('2020-03-04', 'yyyy-mm-dd') as e, 2 as year, interval '1' day to second::text as f`,
    }),
  ])
  expect(await db.rows('select * from p.t')).toEqual([[3, 'a', 1, 2, '2020-03-04', 2, '00:00:01']])
  for (const sql of [`to_date('6/28/2014 5:03:00 PM', 'M/d/yyyy h:m:s a')`, String.raw`'a' rlike 'a\\.b'`]) {
    expect(await failureOf(db.update([materializedView('t', { query: `select ${sql}` })]))).toMatchObject({
      code: 'AMBIGUOUS_DIALECT',
      hint: expect.stringContaining("dialect: 'databricks'"),
    })
  }
})

test('* EXCEPT, GROUP BY ALL and names of any case work at any depth', async ({ db }) => {
  await db.run(
    `create table "Sales" as select 'a' as "Region", 1 as "Amount", '{"tier": "gold"}'::jsonb as "Customer" from generate_series(1, 2)`,
  )
  const query = `with s as (select * except (customer), customer.tier from db.public.SALES), t as (select s.* except (amount), amount * 2 as amount from s)
    select region, upper(tier) as tier, sum(amount) + 1 as total from (select * except (x) from (select *, 0 as x from t)) group by all`
  await db.update([materializedView('t', { query })], {}, { dialect: 'databricks' })
  expect(await db.objects('select * from p.t')).toEqual([{ region: 'a', tier: 'GOLD', total: 5 }])
})
