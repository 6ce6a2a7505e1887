import { expect } from 'vitest'
import { moduleOf } from '../support/command.js'
import { test, withParts } from '../support/database.js'
import { folderWith } from '../support/folder.js'

const chain = `materializedView('a', { query: 'select :n as n', expect: { big: 'n > 5' } }),
materializedView('b', { query: 'select * from a', expectOrFail: { small: 'n < 10' } }),
view('c', { query: 'select * from b' }),`
const project = (datasets = chain) => ({
  cwd: folderWith({ 'pipelines/p/pipeline.ts': moduleOf(datasets, 'params: { n: 1 },') }).path,
})

test('update prints rules on standard output, and exits 1 when a rule stops it', async ({ db }) => {
  const where = project()
  const good = await db.sluice(['update'], where)
  expect(good).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/a +big +warn +0 +1 +0\.00%/),
    stderr: expect.stringContaining('database: postgres://'),
  })
  const bad = await db.sluice(['update', '--param', 'n=11', '--json'], where)
  expect(bad.status).toBe(1)
  expect(JSON.parse(bad.stdout)).toMatchObject({ state: 'FAILED', error: { code: 'EXPECTATION_FAILED' } })
  const selected = await db.sluice(['update', '--select', '+b', '--param', 'n=7', '--json'], where)
  expect(JSON.parse(selected.stdout).datasets.map(({ status }) => status)).toEqual([
    'COMPLETED',
    'COMPLETED',
    'EXCLUDED',
  ])
  expect((await db.sluice(['status'])).stdout).toMatch(/2 +FAILED[\s\S]*a +big +warn +1 +0 +100%/)
})

test('a wrong definition or command line exits 2, with file, line and caret', async ({ db }) => {
  const where = project(
    `materializedView('orders', { query: 'select 1 as amount', expect: { positive: 'amont > 0' } })`,
  )
  const { status, stderr } = await db.sluice(['validate'], where)
  expect(status).toBe(2)
  expect(stderr).toContain(
    `error UNKNOWN_COLUMN  pipelines/p/pipeline.ts:4  orders, rule "positive"\n  amont > 0\n  ^ column "amont" does not exist. Did you mean "amount"?`,
  )
  for (const args of [
    ['update', '--selct', 'a'],
    ['update', '--select', 'nope'],
    ['update', 'missing.ts'],
    ['frobnicate'],
  ])
    expect((await db.sluice(args, where)).status).toBe(2)
})

test('validate, compile and types change nothing, and the compiled SQL runs', async ({ db }) => {
  const where = project(`${chain} view('d', { query: 'select * from src', expectOrFail: { r: 'x > 0' } })`)
  await db.run('create table src (x int)')
  expect(await db.sluice(['validate'], where)).toMatchObject({
    status: 0,
    stdout: `a: cannot be incremental, because it reads no table
b: can be incremental by slices of n, but is refreshed whole, because all that it reads is refreshed whole
p is valid: 4 datasets, 3 rules\n`,
    stderr: expect.stringContaining('d: this view reads src from outside'),
  })
  expect((await db.sluice(['types'], where)).stdout).toContain(
    'export interface PDatabase {\n  a: {\n    n: number | null\n  }',
  )
  const { stdout } = await db.sluice(['compile'], where)
  expect(await db.value(`select count(*) from pg_namespace where nspname in ('p', 'sluice')`)).toBe(0)
  await db.run(stdout)
  expect(await db.value('select n from p.c')).toBe(1)
})

test('sql keeps digits, and keeps text from acting on a terminal or a spreadsheet', async ({ db }) => {
  const query = `select 10000000000000001 as big, -1.10 as price, E'\\033[31m' as color, '=1+1' as formula, null as nothing`
  expect((await db.sluice(['sql', query, '--json'])).stdout).toContain(
    '{"big": 10000000000000001, "price": -1.10, "color": "\\u001b[31m", "formula": "=1+1", "nothing": null}',
  )
  expect((await db.sluice(['sql', query])).stdout).toContain('\\u001b[31m')
  expect((await db.sluice(['sql', query, '--csv'])).stdout).toContain(`10000000000000001,-1.10,\x1b[31m,'=1+1,\n`)
})

test("drop asks first, removes what is named, and stops at a user's view", async ({ db }) => {
  await db.sluice(['update'], project())
  await db.run('create view mine as select * from p.a')
  expect((await db.sluice(['drop', 'p'])).status).toBe(2)
  expect(await db.sluice(['drop', 'p', '--yes'])).toMatchObject({ status: 3, stderr: expect.stringContaining('mine') })
  expect((await db.sluice(['drop', 'p', 'b', 'c', '--yes'])).status).toBe(0)
  expect(
    await db.column(
      `select relname::text from pg_class where relnamespace = 'p'::regnamespace union all select dataset from sluice.datasets`,
    ),
  ).toEqual(['a', 'a'])
})

test('no password reaches the output', async ({ db }) => {
  const { host } = new URL(db.directUrl)
  for (const url of [
    withParts(db.directUrl, { username: 'nobody_at_all', password: 'hunter2' }),
    `postgres://me:12/hunter2@${host}/db`,
    `me:hunter2@${host}`,
  ]) {
    const { status, stdout, stderr } = await db.sluice(['sql', 'select 1'], { url })
    expect(status).toBeGreaterThan(1)
    expect(stdout + stderr).not.toContain('hunter2')
  }
})
