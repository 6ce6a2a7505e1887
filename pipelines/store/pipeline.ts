// A small shop in three schemas, under one transaction. docs/changes.md takes it through a change.
import { check, materializedView, pipeline, references, streamingTable, unique, view } from 'pg-sluice'

export default pipeline({
  name: 'store',
  datasets: [
    streamingTable('orders', {
      schema: 'bronze',
      query: `select * from stream(read_files('inbox/*.csv'))`,
    }),
    streamingTable('orders', {
      schema: 'silver',
      query: 'select order_id, customer_id, amount from stream(bronze.orders)',
      expectOrQuarantine: { positive: 'amount > 0', one_per_id: unique('order_id') },
    }),
    materializedView('customers', {
      schema: 'gold',
      query: 'select customer_id, count(*) as orders, sum(amount) as spent from silver.orders group by 1',
    }),
    view('regulars', {
      schema: 'gold',
      query: 'select customer_id from gold.customers where orders >= 2',
    }),
    // The customers are built from the orders, so as a rule of the orders this would be a cycle.
    check('relationships', {
      query: 'select order_id, customer_id from silver.orders',
      expectOrFail: { has_customer: references('customer_id', 'gold.customers') },
    }),
  ],
})
