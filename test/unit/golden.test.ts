import { cdcTable, materializedView, references, rowCount, streamingTable, unique, view } from 'pg-sluice'
import { expect, test } from 'vitest'
import { run } from '../../src/plan/step.js'
import { besideOf, swapIn } from '../../src/plan/write/plan-swap.js'
import { existingOf, planIncrementally, planOffline, planText } from '../support/plan-offline.js'

// These files are for review: a change of the generated SQL shows in them. `vitest run --project unit -u` rewrites them.

const types = { id: 'integer', customer_id: 'integer', amount: 'numeric' }
const rules = {
  expect: { known_customer: references('customer_id', 'customers', 'id') },
  expectOrDrop: { has_id: 'id is not null' },
  expectOrQuarantine: { positive: { check: 'amount > 0', failAbove: '5%' }, one_per_id: unique('id') },
  expectOrFail: { not_empty: rowCount({ min: 1 }) },
}
const query = 'select id, customer_id, amount from sales'
const stream = 'select id, customer_id, amount from stream(sales)'

const table = (options, columns = types) => [materializedView('orders', { query, ...options }), columns]
const streaming = (options, columns = types) => [streamingTable('orders', { query: stream, ...options }), columns]
const changes = (options) => [
  cdcTable('orders', {
    query: 'select id, amount, op, at from stream(sale_changes)',
    keys: ['id'],
    sequenceBy: 'at',
    deleteWhen: "op = 'D'",
    except: ['op'],
    expectOrQuarantine: { positive: 'amount > 0' },
    ...options,
  }),
  { id: 'integer', amount: 'numeric', op: 'text', at: 'bigint' },
]
const snapshots = [cdcTable('orders', { query, keys: ['id'], snapshot: true, scd: 2 }), types]
const plainView = (text, columns = types) => [
  view('orders', { query: text, expectOrDrop: rules.expectOrDrop }),
  columns,
]
const keyed = table({ ...rules, primaryKey: ['id'] })

const cases = {
  'view-new': [plainView(query)],
  'view-redefined': [plainView(query), plainView(`${query} where amount < 100`)],
  'view-replaced': [plainView(query), plainView('select id from sales', { id: 'integer' })],
  'materialized-view-new': [table(rules)],
  'materialized-view-new-without-rules': [table({ comment: 'All orders', grants: ['analyst'] })],
  'materialized-view-new-partitioned': [
    table(
      { query: 'select id, amount > 0 as paid from sales', partitionBy: 'paid' },
      { id: 'integer', paid: 'boolean' },
    ),
  ],
  'materialized-view-in-place': [table(rules), table(rules)],
  'materialized-view-by-key': [keyed, keyed],
  'materialized-view-first-quarantine-rule': [table({}), table({ expectOrQuarantine: { positive: 'amount > 0' } })],
  'streaming-table-new': [streaming(rules)],
  'streaming-table-append': [streaming(rules), streaming(rules)],
  'streaming-table-wider': [streaming({}), streaming({}, { ...types, id: 'bigint' })],
  'cdc-table-new': [changes({})],
  'cdc-table-scd-1': [changes({}), changes({})],
  'cdc-table-scd-2': [changes({ scd: 2 }), changes({ scd: 2 })],
  'cdc-table-snapshot': [snapshots, snapshots],
}

test.for(Object.keys(cases))('the plan %s is that of its golden file', async (name) => {
  await expect(planText(await planOffline(...cases[name]))).toMatchFileSnapshot(`golden/${name}.sql`)
})

test('the plan materialized-view-swap is that of its golden file', async () => {
  const swapped = table({ ...rules, publish: 'swap', primaryKey: ['id'] })
  const plan = await planOffline(swapped, swapped)
  expect(plan.beside.tables).toEqual(besideOf(plan.layout))
  const steps = [...plan.steps, ...run(swapIn(plan.layout, existingOf(plan.layout)))]
  await expect(planText({ ...plan, steps })).toMatchFileSnapshot('golden/materialized-view-swap.sql')
})

test.for([
  ['slices', table(rules)],
  [
    'totals',
    table(
      { query: 'select customer_id, count(*) as n, sum(amount) as total from sales group by 1' },
      { customer_id: 'integer', n: 'bigint', total: 'numeric' },
    ),
  ],
])('the plan materialized-view-by-%s is that of its golden file', async ([method, [dataset, columns]]) => {
  const plan = await planIncrementally(dataset, columns, { sales: types, customers: { id: 'integer' } })
  await expect(planText(plan)).toMatchFileSnapshot(`golden/materialized-view-by-${method}.sql`)
})
