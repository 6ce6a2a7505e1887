import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:net'
import pg from 'pg'
import { materializedView, pipeline, update } from 'pg-sluice'
import { Parser } from 'saxen'
import { expect, onTestFinished } from 'vitest'
import { moduleOf } from '../support/command.js'
import { failureOf, test } from '../support/database.js'
import { folderWith } from '../support/folder.js'
import { freePort } from '../support/ports.js'

const one = pipeline({ name: 'p', datasets: [materializedView('t', { query: 'select 1 as n' })] })

test('timeoutMs covers the wait for a busy pool, and for a server that does not answer', async ({ db }) => {
  const pool = new pg.Pool({ connectionString: db.url, max: 1 })
  const busy = await pool.connect()
  expect((await failureOf(update(one, { pool, timeoutMs: 100 }))).code).toBe('TIMEOUT')
  busy.release()
  expect((await update(one, { pool })).state).toBe('COMPLETED')
  expect([pool.totalCount, pool.idleCount]).toEqual([1, 1])
  await pool.end()

  const mute = createServer((socket) => socket.resume()).listen(0, '127.0.0.1')
  onTestFinished(() => void mute.close())
  await once(mute, 'listening')
  const databaseUrl = `host=127.0.0.1 port=${mute.address().port} connect_timeout=0`
  expect((await failureOf(update(one, { databaseUrl, timeoutMs: 100 }))).code).toBe('TIMEOUT')
})

test("the server's statement_timeout gets a hint", async ({ db }) => {
  await update(one, { databaseUrl: db.url })
  const slow = [materializedView('t', { query: 'select 1 as n from pg_sleep(60)' })]
  const error = await failureOf(db.update(slow, { databaseUrl: `${db.directUrl}?options=-cstatement_timeout%3D1500` }))
  expect(error).toMatchObject({ code: 'DATABASE_ERROR', hint: expect.stringContaining('set statement_timeout = 0') })
})

test('a pipeline may import by its tsconfig paths, and needs no readable tsconfig if it does not', async ({ db }) => {
  const folder = folderWith({
    'tsconfig.json': '{ "extends": "./base.json", /* ours */ }',
    'base.json': '{ "compilerOptions": { "paths": { "@lib/*": ["./lib/*"] } } }',
    'lib/query.ts': `import { n } from '@lib/n.js'\nexport const query: string = 'select ' + n + ' as n'`,
    'lib/n.ts': 'export const n = 7',
    'pipelines/p.ts': `import { query } from '@lib/query'\n${moduleOf(`view('v', { query })`)}`,
    'other/tsconfig.json': '{ "extends": "@tsconfig/not-installed" }',
    'other/p.ts': moduleOf(`view('v', { query: 'select 8 as n' })`),
  })
  for (const [path, n] of Object.entries({ 'pipelines/p.ts': 7, 'other/p.ts': 8 })) {
    const { status, stderr } = await db.sluice(['update', folder.file(path)])
    expect(status, stderr).toBe(0)
    expect(await db.value('select n from p.v')).toBe(n)
  }
})

/** The attributes of each element, by its name. The server says whether the file is XML, where it can. */
async function junitIn(db, file) {
  const text = readFileSync(file, 'utf8')
  expect(text).toMatch(/^[\t\n\r\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]*$/u)
  const wellFormed = await db.client.query('select xml_is_well_formed_document($1) as is', [text]).then(
    ({ rows }) => rows[0].is,
    (error) => error.code === '0A000',
  )
  expect(wellFormed).toBe(true)
  const found = {}
  const parser = new Parser().on('openTag', (name, attributes, decode) => {
    const decoded = Object.entries(attributes()).map(([key, value]) => [key, decode(value)])
    found[name] = [...(found[name] ?? []), Object.fromEntries(decoded)]
  })
  parser.parse(text)
  return found
}

test('whatever ends the command, the JUnit file says so, and the status is not that of a broken rule', async ({
  db,
}) => {
  const fine = moduleOf(`view('v', { query: 'select 1 as n', expect: { r: 'n > 0' } })`)
  const closed = `postgres://me@127.0.0.1:${await freePort()}/db`
  const endings = [
    [
      `throw new Error('<&"]]>\\t\\x00\\x1b\\ud800\\uffff😀.')`,
      [],
      2,
      'LOAD_FAILED',
      '<&"]]>\t\ufffd\ufffd\ufffd\ufffd😀.',
    ],
    [fine, ['--jobs', 'many'], 2, 'INVALID_ARGUMENT', '--jobs'],
    [fine, ['--database-url', closed], 3, 'CONNECTION_FAILED', 'ECONNREFUSED'],
    [`${fine}\nPromise.reject(new Error('stray'))`, [], 3, 'INTERNAL', 'stray'],
    ['await new Promise(() => {})', [], 2, 'LOAD_FAILED', 'can never settle'],
    ['process.exit(1)', [], 3, 'UPDATE_DIED', 'ended before'],
    [`process.kill(process.pid, 'SIGKILL')`, [], null, 'UPDATE_DIED', 'ended before'],
  ]
  for (const [module, flags, expected, type, words] of endings) {
    const folder = folderWith({ 'p.ts': module, 'out.xml': '<testsuites><testsuite name="stale"/></testsuites>' })
    const { status, stderr } = await db.sluice(['update', 'p.ts', ...flags, '--junit', 'out.xml'], { cwd: folder.path })
    expect(status, stderr).toBe(expected)
    expect(await junitIn(db, folder.file('out.xml')), module).toMatchObject({
      testsuite: [{ errors: '1', failures: '0' }],
      error: [{ type, message: expect.stringContaining(words) }],
    })
  }
  const folder = folderWith({ 'p.ts': fine })
  expect((await db.sluice(['update', '--junit', 'p.ts'], { cwd: folder.path })).status).toBe(2)
  expect(readFileSync(folder.file('p.ts'), 'utf8')).toBe(fine)
})

test('tables fit the terminal and lose nothing, and a skipped dataset says why', async ({ db }) => {
  const long = 'revenue_by_region_and_product_line_for_the_quarterly_report'
  const folder = folderWith({
    'p.sql': `create materialized view ${long} as select generate_series(1, 1000) as n;
create materialized view b (constraint small expect (n < 5) on violation fail update) as select s.n from public.s, ${long};
create materialized view c as select * from b`,
  })
  await db.run('create table s as select 1 as n')
  await db.sluice(['update', folder.file('p.sql')])
  await db.run('update s set n = 9')
  const { status, stdout } = await db.sluice(['update', folder.file('p.sql')], { env: { COLUMNS: '80' } })
  expect(status).toBe(1)
  expect(stdout).toMatch(
    /^revenue_by\w+ +skipped: unchanged\n\w+_report\nb +failed +1,000.*\nc +skipped: after a failure$/m,
  )
  expect(Math.max(...stdout.split('\n').map(({ length }) => length))).toBeLessThanOrEqual(80)
  expect(await db.column(`select message from sluice.event_log where message like '% skipped%' order by 1`)).toEqual([
    'c skipped after a failure',
    `${long} skipped: it is up to date`,
  ])

  const query = `select 1 as id, repeat('語', 20) as wide, 1234567890123456789012 as a, 'two words and three more' as b`
  expect((await db.sluice(['sql', query], { env: { COLUMNS: '26' } })).stdout.split('\n\n').slice(0, 3)).toEqual([
    `id  wide\n 1  ${'語'.repeat(11)}\n    ${'語'.repeat(9)}`,
    'id                       a\n 1  1234567890123456789012',
    expect.stringMatching(/^id {2}b\n 1 {2}two words and three\n {4}more\n/),
  ])
})
