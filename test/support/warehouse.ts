import { check, materializedView, streamingTable } from 'pg-sluice'

export const warehouseSource = `create table public.arrivals (id integer, topic integer, amount integer)`

/**
 * 100 datasets in three schemas. Each of 11 topics has a stream of `public.arrivals` and 8 datasets after it. Some edges pass
 * several columns of the graph, and some join two topics.
 */
export function warehouse() {
  const topics = 'orders payments refunds visits carts returns shipments reviews tickets coupons invoices'.split(' ')
  const expect = { small: 'amount < 990' }
  const made = (schema, name, query) => materializedView(name, { schema, query, expect })
  const byId = (from, other) => `select id, a.amount from ${from} as a left join ${other} using (id)`
  return [
    ...topics.flatMap((topic, at) => [
      streamingTable(topic, {
        schema: 'bronze',
        query: `select id, amount from stream(public.arrivals) where topic = ${at}`,
      }),
      streamingTable(topic, {
        schema: 'silver',
        query: `select id, amount from stream(bronze.${topic})`,
        expectOrQuarantine: { positive: 'amount > 0' },
        expectOrFail: { has_id: 'id is not null' },
      }),
      made('silver', `${topic}_enriched`, byId(`silver.${topic}`, `silver.${topics[at - (at % 3)]}_keys`)),
      made('silver', `${topic}_keys`, `select id, amount from bronze.${topic}`),
      made('gold', `${topic}_daily`, `select id, amount from silver.${topic}_enriched`),
      made('gold', `${topic}_by_customer`, byId(`silver.${topic}_enriched`, `bronze.${topic}`)),
      made('gold', `${topic}_monthly`, `select id, amount from gold.${topic}_daily`),
      made('gold', `${topic}_report`, byId(`gold.${topic}_monthly`, `silver.${topic}`)),
      check(`${topic}_complete`, { query: `select id, amount from gold.${topic}_by_customer`, expect }),
    ]),
    made('gold', 'overview', topics.map((topic) => `select id, amount from gold.${topic}_report`).join(' union all ')),
  ]
}
