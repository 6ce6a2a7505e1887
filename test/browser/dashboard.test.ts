import { get } from 'node:http'
import { text } from 'node:stream/consumers'
import { pathToFileURL } from 'node:url'
import { materializedView } from 'pg-sluice'
import { expect } from 'vitest'
import { failureOf, test, until } from '../support/database.js'
import { folderWith } from '../support/folder.js'
import { open } from './open-dashboard.js'

test('from the graph to a dataset, a rule and its rows, by keyboard, with the numbers that SQL gives', async ({
  db,
}) => {
  await db.sluice(['update', 'pipelines/taxi'])
  const { page, origin, trouble, figure } = await open(db)
  const follow = async (link) => {
    const before = page.url()
    await link.focus()
    await page.keyboard.press('Enter')
    await page.waitForURL((url) => url.href !== before)
  }
  await page.goto(origin)
  await follow(page.getByRole('link', { name: 'taxi' }))
  await follow(page.locator('.graph a[aria-label^="trips,"]'))
  expect([await figure('Valid'), await figure('Quarantined')]).toEqual(
    (await db.rows('select (select count(*) from taxi.trips), (select count(*) from taxi.trips_quarantined)'))[0],
  )
  await follow(page.getByRole('link', { name: 'plausible' }))
  const ids = await db.column(
    `select trip_id::text from taxi.trips_quarantined where 'plausible' = any (_failed_expectations) order by ctid`,
  )
  const shown = () => page.locator('tbody td:first-child').allInnerTexts()
  expect([await figure('Failed'), await shown()]).toEqual([ids.length, ids.slice(0, 50)])
  await follow(page.getByRole('link', { name: 'Next page' }))
  expect(await shown()).toEqual(ids.slice(50, 100))
  await page.getByLabel('Contains').fill('9000')
  await follow(page.getByRole('button', { name: 'Filter' }))
  const csv = await (
    await fetch(origin + (await page.getByRole('link', { name: 'Export CSV' }).getAttribute('href')))
  ).text()
  expect(csv.trim().split('\n').length - 1).toBe(
    await db.value(
      `select count(*) from taxi.trips_quarantined as q where 'plausible' = any (_failed_expectations) and q::text like '%9000%'`,
    ),
  )
  await page.setViewportSize({ width: 360, height: 700 })
  await page.goto(`${origin}/pipeline?pipeline=taxi`)
  expect([await page.evaluate('document.documentElement.scrollWidth'), trouble]).toEqual([360, []])
})

test('a running update shows live, a failed one opens on its cause, and the log can be filtered', async ({ db }) => {
  const gate = await db.closeGate()
  const failing = failureOf(
    db.update([materializedView('t', { query: 'select 7 as n where gate()', expectOrFail: { small: 'n < 5' } })]),
  )
  await gate.reached()
  const { page, origin, server } = await open(db)
  await page.goto(`${origin}/pipeline?pipeline=p`)
  expect(await page.locator('h1').innerText()).toBe('p running')
  await page.getByLabel('Find a dataset').fill('t')
  await gate.open()
  await failing
  await page.locator('h1 .failed').waitFor()
  expect([await page.locator('input:focus').inputValue(), await page.locator('output').innerText()]).toEqual([
    't',
    '1 found',
  ])
  await page.getByRole('link', { name: 'Rows that break small' }).click()
  expect(await page.locator('tbody td').allInnerTexts()).toEqual(['7'])
  await page.goto(`${origin}/events?pipeline=p&level=ERROR`)
  expect(await page.locator('tbody tr').count()).toBe(
    await db.value(`select count(*) from sluice.event_log where level = 'ERROR'`),
  )
  await page.goto(origin)
  server.kill()
  await page.getByText('may be out of date').waitFor()
})

test('markup stays text in the dashboard and the report, and a formula stays text in CSV', async ({ db }) => {
  const nasty = '"><script>alert(1)</script>'
  await db.update([
    materializedView(nasty, {
      query: `select '${nasty}' as v, '=1+1' as f, -2 as n`,
      comment: nasty,
      columns: { v: { comment: nasty } },
      expectOrQuarantine: { [nasty]: 'false' },
    }),
  ])
  const report = folderWith().file('report.html')
  await db.sluice(['report', report])
  const { page, origin, trouble } = await open(db)
  const query = new URLSearchParams({ pipeline: 'p', dataset: nasty, rule: nasty })
  for (const url of [
    `${origin}/pipeline?${query}`,
    `${origin}/dataset?${query}`,
    `${origin}/rule?${query}`,
    pathToFileURL(report).href,
  ]) {
    await page.goto(url)
    expect([
      await page.locator('main script').count(),
      (await page.locator('main').innerText()).includes(nasty),
    ]).toEqual([0, true])
  }
  expect(await (await fetch(`${origin}/rows.csv?${query}`)).text()).toContain(",'=1+1,-2,")
  expect(trouble).toEqual([])
})

test('a strange Host is refused, and another address needs its token, whatever a proxy adds', async ({ db }) => {
  const status = (url, headers) =>
    new Promise((resolve) => get(url, { headers }, (response) => resolve(response.resume().statusCode)))
  const [plain, guarded] = [await open(db), await open(db, '--token', 'open sesame')]
  expect([
    await status(plain.origin, {}),
    await status(plain.origin, { host: 'other.example' }),
    await status(guarded.origin, {}),
  ]).toEqual([200, 403, 401])
  expect([(await guarded.page.goto(`${guarded.origin}/?token=open+sesame`)).status(), guarded.page.url()]).toEqual([
    200,
    `${guarded.origin}/`,
  ])
  const cookie = `proxy=1; sluice_token=${(await guarded.page.context().cookies())[0].value}`
  expect([
    await status(guarded.origin, { cookie, authorization: 'Basic dXNlcjpwYXNz' }),
    await status(guarded.origin, { cookie, authorization: 'Bearer of-the-proxy' }),
    await status(guarded.origin, { authorization: ['Basic dXNlcjpwYXNz', 'bearer open sesame'] }),
    await status(guarded.origin, { cookie: 'sluice_token=00', authorization: 'Bearer of-the-proxy' }),
  ]).toEqual([200, 200, 200, 401])
  expect((await db.sluice(['ui', '--host', '0.0.0.0'])).status).toBe(2)
})

test('with 10,000 updates, a million quarantined rows and 200 datasets, no page reads all of the log or the rows', async ({
  db,
}) => {
  await db.update([
    materializedView('t', { query: 'select generate_series(1, 1000000) as n', expectOrQuarantine: { r: 'false' } }),
  ])
  await db.update(
    Array.from({ length: 200 }, (_, at) =>
      materializedView(`d${at}`, { query: at === 0 ? 'select 1 as n' : `select * from d${(at - 1) >> 1}` }),
    ),
    {},
    { name: 'wide' },
  )
  await db.run(`insert into sluice._updates (pipeline, state, dry_run, cause) select 'p', 'COMPLETED', false, 'update' from generate_series(1, 10000);
    insert into sluice.event_log (origin, message, level, details, event_type) select origin || jsonb_build_object('update_id', id), message, level, details, event_type
    from generate_series(3, 10002) as id, (select origin, message, level, details, event_type, sequence from sluice.event_log where origin ->> 'update_id' = '1') as first order by id, sequence; analyze`)
  const read = async () => {
    await until(
      async () =>
        (await db.value(
          `select count(*) from pg_stat_activity where datname = current_database() and application_name = 'sluice'`,
        )) === 0,
    )
    await db.run('select pg_stat_force_next_flush()')
    return db.column(
      `select seq_tup_read + coalesce(idx_tup_fetch, 0) from pg_stat_user_tables where relname in ('event_log', '_updates', 't_quarantined') order by relname`,
    )
  }
  const { page, origin } = await open(db)
  const before = await read()
  for (const path of ['/', '/pipeline', '/dataset', '/rule', '/events'])
    expect(
      (await fetch(`${origin}${path}?pipeline=p&dataset=t&rule=r&contains=${path === '/events' ? 'nothing' : ''}`))
        .status,
    ).toBe(200)
  const [updates, events, rows] = (await read()).map((count, at) => count - before[at])
  expect([updates < 1000, events < 10_000, rows < 1000], String([updates, events, rows])).toEqual([true, true, true])
  await page.goto(`${origin}/pipeline?pipeline=wide`)
  await page.locator('.graph a[aria-label^="d199,"]').click()
  expect(await page.locator('h1').innerText()).toBe('d199 completed')
})

test('a paused download holds no lock, and has the rows of the moment when it began', async ({ db }) => {
  // Larger than the buffers of a socket.
  const wide = (letter) => [
    materializedView('t', {
      query: `select n, repeat('${letter}', 1000) as text from generate_series(1, ${letter === 'a' ? 30_000 : 1}) as n`,
      expectOrQuarantine: { r: 'false' },
    }),
  ]
  await db.update(wide('a'))
  const { origin } = await open(db)
  const response = await new Promise((resolve) => get(`${origin}/rows.csv?pipeline=p&dataset=t&rule=r`, resolve))
  await db.run(`begin; set local lock_timeout = '2s'; lock table p.t_quarantined; commit`)
  await db.update(wide('b'))
  const lines = (await text(response)).trim().split('\r\n').slice(1)
  expect(lines.map((line) => line.replace(/,a{1000},\{r\}$/, ''))).toEqual(
    Array.from({ length: 30_000 }, (_, at) => String(at + 1)),
  )
})
