import { materializedView, streamingTable, view } from 'pg-sluice'
import { expect } from 'vitest'
import { failureOf, test, until } from '../support/database.js'

test.for([1, 3])(
  'after a failure its dependents are skipped and other branches finish, with %i jobs',
  async (jobs, { db }) => {
    await db.run('create table src as select 1 as n')
    const datasets = [
      streamingTable('a', { query: 'select n from stream(src)' }),
      materializedView('b', { query: 'select max(n) as n from a', expectOrFail: { small: 'n < 2' } }),
      materializedView('c', { query: 'select n from b' }),
      view('d', { query: 'select n from stream(a)' }),
      streamingTable('e', { query: 'select n from d' }),
      streamingTable('f', { query: 'select n from d' }),
    ]
    await db.update(datasets, { commit: 'dataset', jobs })
    await db.run('insert into src values (2)')
    const { result } = await failureOf(db.update(datasets, { commit: 'dataset', jobs }))
    expect(Object.fromEntries(result.datasets.map(({ name, status }) => [name, status]))).toEqual({
      a: 'COMPLETED',
      b: 'FAILED',
      c: 'SKIPPED',
      d: 'COMPLETED',
      e: 'COMPLETED',
      f: 'COMPLETED',
    })
    expect(await db.rows('select b.n, c.n, (select sum(n) from p.e), (select sum(n) from p.f) from p.b, p.c')).toEqual([
      [1, 1, 3, 3],
    ])
    expect(await db.column('select state from sluice.updates order by update_id')).toEqual(['COMPLETED', 'FAILED'])
  },
)

test('branches run side by side, and each is published as it ends', async ({ db }) => {
  const gate = await db.closeGate()
  const running = db.update(
    [
      ...['a', 'b'].map((name) => materializedView(name, { query: 'select gate()', grants: ['public'] })),
      materializedView('c', { query: 'select 1 as n' }),
      materializedView('d', { query: 'select a.gate and b.gate as open from a, b' }),
    ],
    { commit: 'dataset', jobs: 3 },
  )
  await until(async () => (await db.waiting()) === 2 && (await db.value(`select to_regclass('p.c')`)))
  await gate.open()
  await running
  expect(await db.value('select open from p.d')).toBe(true)
})

test('jobs without a commit for each dataset are refused', async ({ db }) => {
  const error = await failureOf(db.update([materializedView('t', { query: 'select 1 as n' })], { jobs: 2 }))
  expect(error).toMatchObject({ code: 'INVALID_ARGUMENT', message: expect.stringContaining('dataset') })
})
