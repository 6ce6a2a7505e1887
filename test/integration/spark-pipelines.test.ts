import { cdcTable, materializedView, rulesFromTable, streamingTable, view } from 'pg-sluice'
import { expect } from 'vitest'
import { failureOf, test } from '../support/database.js'
import { folderWith } from '../support/folder.js'
import { twins } from '../support/twins.js'

const spark = { dialect: 'databricks' }

test('a nested number is a number in rules, through streams, views and CDC, and when later files widen it', async ({
  db,
}) => {
  const folder = folderWith({
    'in/1.jsonl': '{"id":1,"bin":{"Qty":9,"cap":20}}\n{"id":2,"bin":{"Qty":100,"cap":30}}\n',
  })
  const datasets = [
    streamingTable('bronze', { query: `select * from stream read_files('${folder.file('in')}')` }),
    view('seen', { query: 'select id, bin from stream(bronze)' }),
    streamingTable('silver', { query: 'select * from stream(seen)', expectOrDrop: { fits: 'bin.qty <= bin.cap' } }),
    cdcTable('latest', { query: 'select id, bin, 1 as n from stream(bronze)', keys: ['id'], sequenceBy: 'n' }),
    materializedView('most', { query: 'select max(bin.qty) as qty, cast(min(bin) as string) as least from latest' }),
  ]
  await db.update(datasets, {}, spark)
  expect([await db.column('select id from p.silver'), await db.rows('select * from p.most')]).toEqual([
    [1],
    [[100, '{9, 20}']],
  ])
  folder.write('in/2.jsonl', '{"id":3,"bin":{"Qty":100.5,"cap":1000}}\n')
  await db.update(datasets, {}, spark)
  await db.update(datasets, {}, spark)
  expect([await db.column('select id from p.silver order by 1'), await db.rows('select * from p.most')]).toEqual([
    [1, 3],
    [[100.5, '{9.0, 20}']],
  ])
})

test('a field that a file leaves out equals one that is null, and a stream of a nested number widens with it', async ({
  db,
}) => {
  const folder = folderWith({
    'in/1.jsonl':
      '{"o":{"qty":1,"l":[{}]}}\n{"o":{"qty":1,"z":null,"l":[{"a":null}]}}\n{"o":{"qty":2,"z":"x","l":[{"a":1}]}}\n',
  })
  const counts = [
    'select o from raw group by o',
    'select distinct * from raw',
    'select o from raw union select o from raw',
    'select 1 from raw a join raw b on a.o = b.o',
  ]
  const datasets = [
    streamingTable('raw', { query: `select o from stream read_files('${folder.file('in')}')` }),
    streamingTable('qty', { query: 'select o.qty from stream(raw)' }),
    materializedView('n', {
      query: `select count(distinct o), ${counts.map((query, at) => `(select count(*) from (${query})) as n${at}`)} from raw`,
    }),
  ]
  await db.update(datasets, {}, spark)
  expect(await db.rows('select * from p.n')).toEqual([[2, 2, 2, 2, 5]])
  folder.write('in/2.jsonl', '{"o":{"qty":1.5}}\n')
  await db.update(datasets, {}, spark)
  expect(await db.column('select qty from p.qty order by 1')).toEqual([1, 1, 1.5, 2])
})

test("what Spark lacks or refuses has PostgreSQL's meaning", async ({ db }) => {
  await db.run(
    `create table one as select 2 as id, '{"s": "x", "k": [1]}'::jsonb as j, array[3, 1] as a, int4range(1, 5) as r, date '2024-01-31' as d`,
  )
  const same = [
    `coalesce(j, '{}')`,
    `jsonb_array_length(coalesce(j -> 'none', '[]'))`,
    `(j -> 's')::text`,
    'a::text',
    `a = '{3,1}'`,
    'upper(r) - lower(r)',
    `(id || ' days')::interval`,
    `'01:30:00'::interval`,
    `(d - date '2024-01-01') % 7`,
    `coalesce(d - date '2024-01-01', 0)`,
    `round((d - date '2024-01-01') * 2)`,
    `to_char(d, 'Day')`,
    `d < 'infinity'`,
    'row_to_json(one)',
    `(select q from jsonb_to_record('{"q": 1.5}') as x (q numeric))`,
  ]
  const query = `select ${same.map((value, at) => `(${value})::text as c${at}`)} from one`
  await db.update([materializedView('t', { query })], {}, spark)
  expect(await db.rows('select * from p.t')).toEqual(await db.rows(query))
})

test('JSON of unknown shape is compared and ordered by its values', async ({ db }) => {
  await db.run(
    `create table bins as select doc::jsonb from unnest(array['{"n": 9, "cap": 20, "l": [{"a": 1}]}', '{"n": 100, "cap": 30, "l": []}']) as doc`,
  )
  const query = `select max(doc.n) as most, count_if(doc.n > doc.cap) as over, sum(doc.n * 2) as twice, max(size(doc.l.a)) as items from bins`
  await db.update([materializedView('t', { query })], {}, spark)
  expect(await db.rows('select * from p.t')).toEqual([['100', 1, '218', 1]])
})

// The answers follow from Databricks' reference, since Apache Spark lacks these.
test('QUALIFY, paths into text and the functions that only Databricks has', async ({ db }) => {
  const rows = `(values (1, 'a', '{"Pet": {"legs": [4, 2]}}'), (2, 'a', '{"pet": {"legs": [10]}}'), (3, 'b', null)) as t (id, k, j)`
  const cases = [
    [`select id from ${rows} qualify row_number() over (partition by k order by id desc) = 1`, ['2', '3']],
    [`select id from (select id, rank() over (order by k) as r from ${rows} qualify r = 1 and id > 1)`, ['2']],
    [`select k from ${rows} group by k qualify rank() over (order by count(*) desc) = 1`, ['a']],
    [`select j:pet.legs[0] from ${rows}`, ['10', '4', null]],
    [`select j :pet from ${rows} where j:pet.legs[0] > 9`, ['{"legs":[10]}']],
    [
      `select iff(id > 1, 'y', 'n') || timediff(DAY, date '2020-01-01', date '2020-01-03') || (getdate() = now()) from ${rows} where id = 1`,
      ['n2true'],
    ],
    [
      `select current_user() = user() and session_user() is not null and current_catalog() = current_database() and current_schema() = 'public'`,
      ['true'],
    ],
  ]
  await db.update(
    cases.map(([query], at) => materializedView(`q${at}`, { query: `select * from (${query}) as q (v)` })),
    {},
    spark,
  )
  for (const [at, [query, wanted]] of cases.entries())
    expect(await db.column(`select v::text from p.q${at} order by v::text collate "C"`), query).toEqual(wanted)
})

test("the user's functions and PostgreSQL's own keep working, and a user's function wins over a new built-in", async ({
  db,
}) => {
  await db.run(`create function soundex(text) returns text language sql return 'mine';
    create function twice(n bigint, plus integer default 0) returns bigint language sql return 2 * n + plus;
    create aggregate product(numeric) (sfunc = numeric_mul, stype = numeric);
    create table things as select n, jsonb_build_object('a', n) as doc, gen_random_uuid() as id from generate_series(1, 3) as n`)
  const query = `select distinct on (g) g, soundex('x') as own, twice(max(n), plus => 1) / 2 as half, product(n) as product,
      string_agg(doc ->> 'a', '+' order by n desc) as listed, to_char(date '2020-03-04', 'YYYY/MM') as month,
      count(*) filter (where n = any(array[1, 2]) and doc @> '{"a": 1}' and id::text ~ '-' and length(id) = 36) as found
    from things, generate_series(1, 1) as g group by all order by g`
  await db.update([materializedView('t', { query })], {}, spark)
  expect(await db.rows('select * from p.t')).toEqual([[1, 'mine', 3.5, '6', '3+2+1', '2020/03', 1]])
})

test('text is ordered by its bytes whatever its collation, and clock times that come twice are the first', async ({
  db,
}) => {
  const [collation] = await db.column(
    `select collname from pg_collation where collname in ('en-x-icu', 'de_DE', 'de_DE.utf8') order by 1`,
  )
  await db.run(
    `create table words as select w collate "${collation}" as w from unnest(array['apple', 'Zebra', 'éa']) as w`,
  )
  const query = `select min(w) as low, upper(max(w)) as high, count_if(w < 'a') as capitals, array_join(sort_array(collect_list(w)), ' ') as sorted,
    unix_timestamp(cast('2024-10-27 02:30:00' as timestamp)) as first, unix_timestamp('2024-10-27 02:30:00') as parsed from words`
  await db.update([materializedView('t', { query })], {}, { ...spark, timeZone: 'Europe/Berlin' })
  expect(await db.rows('select * from p.t')).toEqual([
    ['Zebra', 'ÉA', 1, 'Zebra apple éa', ...Array(2).fill(Date.parse('2024-10-27T00:30:00Z') / 1000)],
  ])
})

test('what cannot be translated is refused by name, all at once, also behind a dataset that fails', async ({ db }) => {
  const error = await failureOf(
    db.update(
      [
        materializedView('a', { query: `select version() as v, initcpa('x') as w` }),
        materializedView('b', { query: 'select xpath_int(v, "a") as n from a' }),
        materializedView('c', { query: `select date_format(now(), 'YYYY-ww') as week, nope, 2.5 ^ 2 as square` }),
      ],
      {},
      spark,
    ),
  )
  const named = [
    'function version is not',
    'Did you mean "initcap"',
    '"YYYY"',
    '"nope" does not exist',
    'exclusive or',
    'function xpath_int is not',
  ]
  expect([error, ...error.others].map(({ reason }) => reason)).toEqual(
    named.map((part) => expect.stringContaining(part)),
  )
})

test('translated queries are refreshed incrementally', async ({ db }) => {
  await db.run(`create table sales as select n as id, n % 50 as shop, 'a,b ' || n as tags, date '2024-01-01' + n % 90 as day, (n / 7.0)::numeric(10, 2) as amount
    from generate_series(1, 2000) as n; alter table sales add primary key (id); create table shut as select 3 as shop`)
  const queries = {
    plain: `select id, sha2(tags, 256) as digest, date_format(day, 'MMM yy') as month, amount / 3 as third, initcap(tags) as title from sales where tags rlike '\\\\d$'`,
    lambdas: `select id, transform(split(tags, ','), x -> upper(x)) as tags, from_json('{"a": 1}', 'a int').a as a from sales`,
    totals:
      'select shop, sum(id) as ids, avg(amount) as mean, max_by(tags, id) as latest, sort_array(collect_set(day)) as days, median(id) as middle from sales group by all',
    overall: 'select count(*) as n, sum(amount) as amount, avg(id) as mean from sales',
    latest: 'select shop, id from sales qualify row_number() over (partition by shop order by id desc) = 1',
    open: 'select id from sales left anti join shut using (shop)',
    exploded: `select id, tag from sales lateral view outer explode(split(tags, ',')) t as tag`,
    selected: `select id, explode(split(tags, ',')) as tag from sales`,
    turned:
      'select * from (select shop, id % 2 as odd, id from sales) pivot (sum(id) for odd in (0 as even, 1 as odd))',
  }
  const pair = twins(
    db,
    Object.entries(queries).map(([name, query]) => materializedView(name, { query })),
    spark,
  )
  await pair.update()
  await pair.update()
  await db.run(
    `update sales set tags = 'x,y 1', amount = 5 where id = 1950; delete from sales where id = 7; insert into sales values (3000, 3, null, null, null)`,
  )
  const { planned } = await pair.update()
  expect(Object.entries(planned).filter(([, { technique }]) => technique !== 'incremental')).toEqual([])
})

test("`sluice sql` makes a table of rules, and runs Lakeflow's queries of the event log", async ({ db }) => {
  const run = async (query) => {
    const { status, stdout, stderr } = await db.sluice(['sql', '--dialect', 'databricks', '--json', query])
    expect(status, stderr).toBe(0)
    return JSON.parse(stdout)
  }
  for (const limit of [5, 0])
    await run(
      `CREATE OR REPLACE TABLE rules AS SELECT col1 AS name, col2 AS constraint, col3 AS tag FROM (VALUES ("aged", "age > ${limit}", "basic"))`,
    )
  const pets = materializedView('pets', {
    query: 'select id - 1 as age from range(5)',
    expectOrDrop: rulesFromTable('rules', { tag: 'basic' }),
  })
  const { updateId } = await db.update([pets], {}, spark)
  expect(
    await run(`SELECT row.name, sum(row.failed_records) AS failed, max(id) AS id FROM (SELECT origin.update_id AS id,
      explode(from_json(details :flow_progress.data_quality.expectations, 'array<struct<name: string, failed_records: int>>')) AS row
      FROM event_log("p")) GROUP BY row.name`),
  ).toEqual([{ name: 'aged', failed: 2, id: String(updateId) }])
  expect(
    await db.sluice(['sql', '--dialect', 'databricks', 'create or replace table p.pets as select 1 as n']),
  ).toMatchObject({ status: 3, stderr: expect.stringContaining('is a dataset') })
  expect(await db.column('select age from p.pets order by 1')).toEqual([1, 2, 3])
})
