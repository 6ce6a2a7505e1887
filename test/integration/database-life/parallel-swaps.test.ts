import { materializedView, view } from 'pg-sluice'
import { expect } from 'vitest'
import { test, until } from '../../support/database.js'

const parallel = { commit: 'dataset', jobs: 4 }
const swapped = (name, query = 'select id, n from src') => materializedView(name, { query, publish: 'swap' })
const joined = (name, left, right) =>
  view(name, { query: `select id, ${left}.n + ${right}.n as n from ${left} join ${right} using (id)` })
// The server calls an immutable function while it plans, so this job has its snapshot and has yet to read the catalog.
const slowToPlan = 'select id, n from src where planned()'

async function build(db, datasets) {
  await db.run(`create table src as select 1 as id, 1 as n;
    create function planned() returns boolean immutable language sql as 'select pg_advisory_xact_lock_shared(7) is not null'`)
  await db.update(datasets)
  await db.run('update src set n = 10')
}

/** Updates while the gate holds some job until `a` is published, and gives each table's last technique. */
async function updateBehindA(db, datasets, options = {}) {
  const techniques = {}
  const onEvent = ({ origin, details }) => {
    if (details.planning_information?.technique)
      techniques[origin.dataset_name] = details.planning_information.technique
  }
  const gate = await db.closeGate()
  const running = db.update(datasets, { ...parallel, ...options, onEvent })
  await until(async () => (await db.value('select n from p.a')) === 10)
  await gate.open()
  await running
  return techniques
}

test('two tables under one view are both swapped', async ({ db }) => {
  const datasets = [swapped('a'), swapped('b', slowToPlan), joined('joined', 'a', 'b')]
  await build(db, datasets)
  expect(await updateBehindA(db, datasets)).toMatchObject({ a: 'swap', b: 'swap' })
  expect(await db.column('select n from p.joined')).toEqual([20])
})

test("three tables are swapped under a chain of views, with a user's view on top", async ({ db }) => {
  const datasets = [
    swapped('a'),
    swapped('b', slowToPlan),
    swapped('c', slowToPlan),
    joined('two', 'a', 'b'),
    joined('three', 'two', 'c'),
    materializedView('total', { query: 'select n from three' }),
  ]
  await build(db, datasets)
  await db.run('create view mine as select n from p.three')
  expect(await updateBehindA(db, datasets)).toMatchObject({ a: 'swap', b: 'swap', c: 'swap' })
  expect(await db.rows('select mine.n, total.n from mine, p.total')).toEqual([[30, 30]])
})

test("tables under a user's view are refreshed in place", async ({ db }) => {
  const datasets = [swapped('a'), swapped('b', slowToPlan)]
  await build(db, datasets)
  await db.run('create view mine as select a.n + b.n as n from p.a, p.b')
  expect(await updateBehindA(db, datasets)).toMatchObject({ a: 'in_place', b: 'in_place' })
  expect(await db.column('select n from mine')).toEqual([20])
})

test('a table changes its shape while another under the same view is swapped', async ({ db }) => {
  const define = (query) => [swapped('a'), materializedView('b', { query }), joined('joined', 'a', 'b')]
  await build(db, define('select id, n from src'))
  await db.update(define('select id::bigint, n from src where planned()'), parallel)
  expect(await db.rows('select n, (select pg_typeof(id)::text from p.b) from p.joined')).toEqual([[20, 'bigint']])
})

test('two tables under one view follow a change of their source at the same time', async ({ db }) => {
  const table = (name) => materializedView(name, { query: 'select id, n from src where gate()' })
  const datasets = [table('a'), table('b'), view('joined', { query: 'select a.n + b.n as n from a join b using (id)' })]
  await (await db.closeGate()).open()
  await build(db, datasets)
  await db.run('alter table src alter id type bigint')
  const gate = await db.closeGate()
  const messages = []
  const running = db.update(datasets, { ...parallel, onEvent: ({ message }) => messages.push(message) })
  await until(async () => (await db.waiting()) === 2)
  await gate.open()
  await running
  expect(
    await db.rows('select joined.n, pg_typeof(a.id)::text, pg_typeof(b.id)::text from p.joined, p.a, p.b'),
  ).toEqual([[20, 'bigint', 'bigint']])
  expect(messages.filter((message) => message.includes('trying again'))).toEqual([])
})

test('a dataset that reads the view waits for the swaps, also where the view is not selected', async ({ db }) => {
  const datasets = [
    swapped('a'),
    swapped('b', slowToPlan),
    joined('joined', 'a', 'b'),
    materializedView('reader', { query: 'select n from joined' }),
  ]
  await build(db, datasets)
  await updateBehindA(db, datasets, { select: ['a', 'b', 'reader'] })
  expect(await db.column('select n from p.reader')).toEqual([20])
})

test('a job that has nothing to do with the view neither fails nor keeps a table from being swapped', async ({
  db,
}) => {
  const datasets = [
    swapped('a'),
    view('over_a', { query: 'select * from a' }),
    materializedView('fixed', { query: 'select 1 as n' }),
    materializedView('apart', { query: 'select n from fixed' }),
  ]
  await build(db, datasets)
  // Holds `apart` after it has looked in the catalog to see whether it can be skipped.
  const keeper = await db.session()
  await db.run(`delete from p.apart; create function held() returns trigger language plpgsql as
    'begin perform pg_advisory_xact_lock_shared(8); return null; end';
    create trigger held after insert on p.apart execute function held()`)
  await keeper.run('select pg_advisory_lock(8)')
  const gate = await db.closeGate()
  const before = await db.value(`select 'p.a'::regclass::oid`)
  const running = db.update(datasets.with(0, swapped('a', 'select id, n from src where gate()')), parallel)
  await until(async () => (await db.waiting()) === 2)
  await gate.open()
  await until(async () => (await db.value('select n from p.a')) === 10)
  await keeper.run('select pg_advisory_unlock(8)')
  await running
  expect(await db.value(`select 'p.a'::regclass::oid`)).not.toBe(before)
  expect(await db.column('select n from p.apart')).toEqual([1])
})

test('tables under different views are still swapped side by side', async ({ db }) => {
  const datasets = ['a', 'b'].flatMap((name) => [
    swapped(name, slowToPlan),
    view(`over_${name}`, { query: `select * from ${name}` }),
  ])
  await build(db, datasets)
  const gate = await db.closeGate()
  const running = db.update(datasets, parallel)
  await until(async () => (await db.waiting()) === 2)
  await gate.open()
  await running
  expect(await db.rows('select over_a.n, over_b.n from p.over_a, p.over_b')).toEqual([[10, 10]])
})
