import { pipeline, update } from 'pg-sluice'
import { expect } from 'vitest'

const countsOf = ({ name, inputRows, outputRows, quarantinedRows, droppedRows, warnedRows, expectations }) => ({
  name,
  inputRows,
  outputRows,
  quarantinedRows,
  droppedRows,
  warnedRows,
  expectations,
})

const counted = (result) =>
  (result?.datasets ?? []).filter(({ inputRows, kind }) => inputRows !== undefined && kind !== 'streaming_table')

/** Without the age that a broken `fresh` check gives, since the clock moves between the two updates. */
const reasonOf = ({ error = undefined }) => error?.reason?.replace(/, is [^,]+ old/, '')

/** One definition as two pipelines: `p`, which is refreshed as `refresh` says, and `twin`, which is always computed whole. */
export function twins(db, datasets, { refresh = 'incremental', ...settings } = {}) {
  const standing = new Map()
  const run = async (name, policy, options, hear = (_) => {}) => {
    const planned = {}
    const onEvent = (event) => {
      const { event_type, origin, details } = event
      hear(event)
      if (event_type === 'planning_information' && origin.dataset_name)
        planned[origin.dataset_name] = details.planning_information
    }
    const defined = pipeline({ name, datasets: pair.datasets, refresh: policy, ...settings })
    const ending = await update(defined, { databaseUrl: db.url, onEvent, ...options }).then(
      (result) => ({ result }),
      (error) => ({ result: error.result, error }),
    )
    return { ...ending, planned }
  }
  const rowsOf = async (schema, table) => {
    const columns = await db.column(
      `select quote_ident(attname) from pg_attribute where attrelid = to_regclass('${schema}."${table}"') and attnum > 0 and not attisdropped
        and attname not in ('_update_id', '__start_at', '__end_at') order by attname`,
    )
    return columns.length > 0
      ? db.column(`select row(${columns})::text collate "C" from ${schema}."${table}" order by 1`)
      : undefined
  }
  const pair = {
    datasets,
    /** Updates both, and checks that their tables, counts and verdicts are the same. Gives what became of `p`. */
    async update(options = {}) {
      const own = await run('p', refresh, options)
      const whole = pair.datasets.filter(({ kind }) => kind === 'materialized_view').map(({ name }) => name)
      const twin = await run('twin', 'full', {
        ...options,
        fullRefresh: options.select?.filter((name) => whole.includes(name)) ?? (whole.length > 0 && whole),
      })
      const context = JSON.stringify(own.planned)
      expect(reasonOf(own), `${own.error?.stack} ${context}`).toBe(reasonOf(twin))
      const now = new Map([...standing, ...counted(own.result).map((dataset) => [dataset.name, countsOf(dataset)])])
      for (const dataset of counted(twin.result)) expect(now.get(dataset.name), context).toEqual(countsOf(dataset))
      if (!own.error && !options.dryRun) for (const [name, counts] of now) standing.set(name, counts)
      for (const table of pair.datasets.flatMap(({ name }) => [name, `${name}_quarantined`, `${name}_all`]))
        expect(await rowsOf('p', table), `${table} ${context}`).toEqual(await rowsOf('twin', table))
      return {
        ...own,
        techniques: Object.fromEntries(Object.entries(own.planned).map(([name, { technique }]) => [name, technique])),
      }
    },
    /** Updates `p` alone, while `hear` may write to its tables. */
    async alone(hear) {
      const { result, error } = await run('p', refresh, {}, hear)
      expect(error).toBeUndefined()
      for (const dataset of counted(result)) standing.set(dataset.name, countsOf(dataset))
    },
    /** Runs some statements, and then an update in which all these datasets must be refreshed incrementally. */
    async follow(statements, ...names) {
      await db.run(statements)
      const ending = await pair.update()
      expect(ending.error).toBeUndefined()
      for (const name of names)
        expect(ending.planned[name], `${name} after ${statements}`).toMatchObject({ technique: 'incremental' })
      return ending
    },
  }
  return pair
}

/** Customers, their orders and the orders' lines, with NULL keys and duplicate rows. Only `customers` has a primary key. */
export const shop = `
  create table customers (id int primary key, name text, region text, since date);
  create table orders (id int, customer_id int, amount numeric, status text, day date);
  create table lines (order_id bigint, item text, quantity int, price numeric(8, 2));
  insert into customers select n, 'c' || n, (array['north', 'south', 'east', null])[1 + n % 4], date '2020-01-01' + n from generate_series(1, 40) as n;
  insert into orders select nullif(n % 190, 0), nullif(n * 7 % 47, 0), nullif(round((n % 23 - 2) * 1.25, n % 3), 5), (array['new', 'paid', 'void'])[1 + n % 3],
    date '2024-01-25' + nullif(n % 12, 11) from generate_series(1, 200) as n;
  insert into orders select * from orders where id in (11, 12);
  insert into lines select nullif(n % 210, 0), 'i' || n % 9, nullif(n % 5, 4), n % 13 * 0.5 from generate_series(1, 300) as n`
