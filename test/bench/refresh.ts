import { report, scaled } from './bench.js'
import { insertOne, updateOne, writeRates } from './writers.js'

const rules = {
  has_id: 'id is not null',
  positive: 'amount > 0',
  plausible: 'amount < 990',
  has_items: 'quantity between 1 and 20',
  known_status: `status in ('new', 'paid', 'shipped')`,
  has_customer: 'region is not null',
  has_email: `email like '%@%'`,
  not_future: `placed_at < '2030-01-01'`,
  in_order: 'updated_at >= placed_at',
  fair_discount: 'discount <= amount',
}

const enriched = (
  from,
) => `select o.id, o.customer_id, c.region, c.email, o.amount, o.discount, o.quantity, o.status, o.placed_at, o.updated_at
  from ${from}.orders as o left join ${from}.customers as c on c.id = o.customer_id`
const totals = (by, from) =>
  `select ${by}, count(*) as orders, sum(amount) as revenue, avg(amount) as mean from ${from} group by 1`
const aggregates = (from) => ({ daily: totals('placed_at::date as day', from), regional: totals('region', from) })

/** Orders over 1,000 days, ten to a customer, about 5% of them bad. */
function createShop(bench, schema, count) {
  return bench.run(
    `create schema ${schema}`,
    `create table ${schema}.customers as select id, 'region ' || id % 5 as region, 'c' || id || case when id % 200 > 0 then '@example.com' else '' end as email
      from generate_series(1, ${count / 10}) as id`,
    `create table ${schema}.orders as select id::bigint, 1 + abs(hashint4(id) % ${Math.round(count / 9.95)}) as customer_id,
      (abs(hashint4(-id) % 100000) / 100.0 - 10)::numeric(10, 2) as amount, (id % 7)::numeric(10, 2) as discount, 1 + id % 101 / 5 as quantity,
      (array['new', 'paid', 'shipped', 'lost'])[1 + id % 301 / 100] as status, at as placed_at, at as updated_at
      from generate_series(1, ${count}) as id, lateral (select timestamptz '2023-01-01' + interval '1000 days' * (id::float8 / ${count})) as moment (at)`,
    `alter table ${schema}.customers add primary key (id)`,
    `alter table ${schema}.orders add primary key (id)`,
    `create index on ${schema}.orders (customer_id)`,
    `create index on ${schema}.orders (updated_at)`,
    'vacuum analyze',
  )
}

function define(bench, name, from, refresh) {
  const datasets = {
    checked: { query: enriched(from), expectOrQuarantine: rules },
    ...Object.fromEntries(Object.entries(aggregates('checked')).map(([each, query]) => [each, { query }])),
  }
  const text = Object.entries(datasets).map(
    ([each, options]) => `materializedView('${each}', ${JSON.stringify(options)})`,
  )
  bench.define(name, text.join(), `refresh: '${refresh}',`)
}

const change = (schema, where) => `update ${schema}.orders set amount = amount + 1, updated_at = now() where ${where}`
const atRandom = (rows, count) =>
  `id in (select 1 + (random() * ${count - 1})::bigint from generate_series(1, ${rows}))`

/** What dbt runs for an incremental model with delete+insert, ten tests that store their failures, and two table models. */
const dbtRun = [
  `create temporary table fresh as ${enriched('shop')} where o.updated_at > (select max(updated_at) from dbt.model)`,
  'delete from dbt.model where id in (select id from fresh)',
  'insert into dbt.model select * from fresh',
  'drop table fresh',
  ...Object.entries(rules).flatMap(([name, rule]) => [
    `drop table if exists dbt.${name}`,
    `create table dbt.${name} as select * from dbt.model where (${rule}) is not true`,
    `select count(*) from dbt.${name}`,
  ]),
  ...Object.entries(aggregates(`dbt.model where (${Object.values(rules).join(') and (')})`)).flatMap(
    ([name, query]) => [`drop table if exists dbt.${name}`, `create table dbt.${name} as ${query}`],
  ),
]

export async function incremental(bench) {
  const count = scaled(5_000_000)
  await createShop(bench, 'shop', count)
  await bench.run(
    "set time zone 'UTC'",
    'create schema dbt',
    `create table dbt.model as ${enriched('shop')}`,
    'create index on dbt.model (id)',
    'create index on dbt.model (updated_at)',
  )
  define(bench, 'p', 'shop', 'incremental')
  await bench.update('p')
  const changes = {
    '0.01% at random': [atRandom(count / 10_000, count), 0.15],
    'the newest 1%': [`id > ${count * 0.99}`, 0.4],
    '1% at random': [atRandom(count / 100, count), 0.8],
  }
  let memory = 0
  for (const [name, [where, target]] of Object.entries(changes)) {
    const times = await bench.inTurns({
      dbt: { before: () => bench.run(change('shop', where), 'vacuum analyze'), timed: () => bench.run(...dbtRun) },
      sluice: {
        before: () => bench.run('vacuum analyze'),
        timed: async () => {
          memory = Math.max(memory, await bench.update('p'))
        },
      },
    })
    await bench.expectTechnique('p', 'incremental')
    report(`${name} / dbt`, times.sluice / times.dbt, { atMost: target })
  }
  await bench.same(
    'select * from dbt.model',
    `select ${await bench.value(`select string_agg(attname, ', ' order by attnum) from pg_attribute where attrelid = 'dbt.model'::regclass and attnum > 0`)} from p.checked_all`,
  )
  for (const name of ['daily', 'regional']) await bench.same(`select * from dbt.${name}`, `select * from p.${name}`)
  report("Node's peak memory in MB", memory, { atMost: 250 })
}

export async function proportion(bench) {
  const sizes = { small: scaled(500_000), large: scaled(5_000_000) }
  const contenders = {}
  for (const [name, count] of Object.entries(sizes)) {
    await createShop(bench, `${name}_shop`, count)
    define(bench, name, `${name}_shop`, 'incremental')
    await bench.update(name)
    contenders[name] = {
      before: () => bench.run(change(`${name}_shop`, atRandom(500, count)), 'vacuum analyze'),
      timed: () => bench.update(name),
    }
  }
  const times = await bench.inTurns(contenders)
  for (const name of Object.keys(sizes)) await bench.expectTechnique(name, 'incremental')
  report('500 changes to ten times the rows', times.large / times.small, { atMost: 2 })
}

export async function whole(bench) {
  await createShop(bench, 'shop', scaled(5_000_000))
  const policies = ['full', 'incremental']
  for (const name of policies) define(bench, name, 'shop', name)
  const settle = () => bench.run('vacuum analyze')
  const each = (before) =>
    Object.fromEntries(
      policies.map((name) => [name, { before: (round) => before(name, round), timed: () => bench.update(name) }]),
    )
  const first = await bench.inTurns(each((name) => bench.drop(name).then(settle)))
  const half = await bench.inTurns(
    each((name, round) =>
      bench.run(...(name === 'full' ? [change('shop', `id % 2 = ${round % 2}`)] : [])).then(settle),
    ),
  )
  for (const name of policies) await bench.expectTechnique(name, 'in_place')
  for (const name of ['checked_all', 'daily', 'regional'])
    await bench.same(`select * from "full".${name}`, `select * from incremental.${name}`)
  report("first build, 'incremental' / 'full'", first.incremental / first.full, { atMost: 1.3 })
  report("half the rows changed, 'incremental' / 'full'", half.incremental / half.full, { atMost: 1.15 })
}

export async function logged(bench) {
  const datasets = (table) => `materializedView('copy', { query: 'select * from ${table}' }),
    materializedView('sums', { query: 'select account % 5 as kind, sum(amount) from ${table} group by 1' })`
  const rates = await writeRates(bench, { insert: insertOne, update: updateOne }, datasets, `refresh: 'incremental',`)
  for (const [name, { plain, watched }] of Object.entries(rates)) {
    report(`${name}s a second without a log`, plain)
    report(`${name}s with a log / without`, watched / plain, { atLeast: 0.6 })
  }
}
