import { existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { SluiceError } from '../../definition/sluice-error.js'
import { inert, print } from '../output/terminal.js'

const pipeline = `import { materializedView, pipeline } from 'pg-sluice'

export default pipeline({
  name: 'shop',
  params: { orders: 'orders.csv' },
  datasets: [
    materializedView('orders', {
      comment: 'Orders fit to report on',
      query: 'select order_id, ordered_at, amount, email from read_files(:orders)',
      // A row passes only where a rule is TRUE. NULL is a violation.
      expect: { has_email: 'email is not null' },
      expectOrDrop: { has_id: 'order_id is not null' },
      expectOrQuarantine: { positive: 'amount > 0' },
    }),
    materializedView('daily', {
      query: 'select ordered_at::date as day, sum(amount) as revenue from orders group by 1',
      expectOrFail: { not_negative: 'revenue >= 0' },
    }),
  ],
})
`

const orders = `order_id,ordered_at,amount,email
1,2026-01-05 09:12:00,42.50,one@example.com
2,2026-01-05 11:40:00,18.00,
3,2026-01-05 16:03:00,-7.25,three@example.com
,2026-01-06 08:55:00,12.00,four@example.com
5,2026-01-06 10:21:00,99.90,five@example.com
6,2026-01-06 14:47:00,,six@example.com
`

export async function run(folder = '.'): Promise<void> {
  const files = Object.entries({ 'pipeline.ts': pipeline, 'orders.csv': orders }).map(
    ([name, text]) => [join(folder, 'pipelines', 'shop', name), text] as const,
  )
  const [taken] = files.find(([path]) => existsSync(path)) ?? []
  if (taken) throw new SluiceError('INVALID_ARGUMENT', `${taken} exists already, and was left alone`)
  for (const [path, text] of files) {
    mkdirSync(dirname(path), { recursive: true })
    writeFileSync(path, text)
    print(`wrote ${inert(path)}`)
  }
  print(
    `\nNext${folder === '.' ? '' : `, in ${inert(folder)}`}:\n  npx sluice update\n  npx sluice sql "select * from shop.orders_quarantined"`,
  )
}
