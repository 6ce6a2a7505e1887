import { check, materializedView, streamingTable } from 'pg-sluice'
import { expect } from 'vitest'
import { failureOf, test } from '../support/database.js'
import { open } from './open-dashboard.js'

const datasets = [
  streamingTable('orders', {
    query: 'select n from stream(till)',
    columns: { n: { comment: 'In cents' } },
    expectOrQuarantine: { positive: 'n > 0' },
    expectOrFail: { known: 'n is not null' },
  }),
  materializedView('slow', {
    query: 'select count(*) as orders, min(pg_sleep(0.3)::text) as nap from (select from orders limit 1) as one',
  }),
  materializedView('takings', { query: 'select sum(n) from orders' }),
  check('plenty', { query: 'select count(*) as n from orders', expectOrFail: { some: 'n > 0' } }),
]

/** The text of the badges whose colour is red, whatever their class. */
const inRed = (page) =>
  page.locator('tbody .badge').evaluateAll((badges) =>
    badges.flatMap((badge) => {
      const [red, green] = getComputedStyle(badge).color.match(/\d+/g).map(Number)
      return red > 3 * green ? badge.textContent : []
    }),
  )

test('a stream shows its totals beside its last batch, and only a rule that stopped the update is red', async ({
  db,
}) => {
  await db.run('create table till as select generate_series(-1, 10) as n')
  await db.update(datasets)
  await db.run('insert into till values (-5), (20), (30)')
  await db.update(datasets)
  await db.update(datasets)
  const { page, origin, trouble, rows } = await open(db)
  const figure = (label) => page.locator(`dt:text-is("${label}") ~ dd`).allInnerTexts()

  await page.goto(`${origin}/pipeline?pipeline=p`)
  expect(await page.locator('[data-name=orders] text').allTextContents()).toContain('12 valid')
  expect((await rows('Rules')).map((row) => row.slice(0, 7))).toEqual([
    ['positive', 'quarantined in update 2', 'orders', '66.66%', '2', '1', '80.00%'],
    ['known', 'passed in update 2', 'orders', '100%', '3', '0', '100%'],
    ['some', 'passed', 'plenty', '100%', '1', '0', ''],
  ])
  expect([await inRed(page), await figure('Datasets run')]).toEqual([[], ['3 of 4', '1 unchanged']])
  await page.goto(`${origin}/dataset?pipeline=p&dataset=orders`)
  expect([await figure('Valid'), await figure('Quarantined')]).toEqual([
    ['12', '2 in the last batch'],
    ['3', '1 in the last batch'],
  ])
  // Today's totals were not those of an earlier update.
  await page.goto(`${origin}/dataset?pipeline=p&dataset=orders&update=1`)
  expect(await figure('Valid')).toEqual(['10'])

  await db.run('insert into till values (null)')
  await failureOf(db.update(datasets))
  await page.goto(`${origin}/dataset?pipeline=p&dataset=orders`)
  expect([await inRed(page), (await figure('Valid'))[0]]).toEqual([['stopped the update', 'failed'], '12'])
  expect([(await figure('Last known up to date'))[1], (await figure('Last new rows'))[1]]).toEqual([
    expect.stringMatching(/^update 3 /),
    expect.stringMatching(/^update 2 /),
  ])
  expect(trouble).toEqual([])
})

test('a failed update tells what was unchanged from what it stopped, and shows no row as published', async ({ db }) => {
  await db.run('create table till as select generate_series(1, 10) as n')
  const all = (least) => [
    materializedView('a_fixed', { query: 'select 1 as n' }),
    materializedView('b_kept', { query: `select n from till`, expectOrQuarantine: { large: `n > ${least + 1}` } }),
    materializedView('c_strict', { query: 'select n from b_kept', expectOrFail: { larger: `n > ${least * 3}` } }),
    materializedView('d_after', { query: 'select count(*) from c_strict' }),
  ]
  await db.update(all(0))
  await failureOf(db.update(all(2)))
  const { page, origin } = await open(db)
  const figure = (label) => page.locator(`dt:text-is("${label}") ~ dd`).allInnerTexts()
  const node = async (name) => (await page.locator(`[data-name=${name}] text`).allTextContents()).join(' | ')

  await page.goto(`${origin}/pipeline?pipeline=p`)
  expect([await figure('Datasets run'), await figure('Quarantined'), await figure('Warned')]).toEqual([
    ['2 of 4', '1 failed, 1 unchanged, 1 not run'],
    ['3', 'rows, not published'],
    ['0', 'rows, not published'],
  ])
  expect(await node('b_kept')).toContain('7 valid · not published')
  expect(await node('c_strict')).toMatch(/7 rows checked \| $/)
  await page.goto(`${origin}/dataset?pipeline=p&dataset=c_strict`)
  expect(await page.locator('[aria-label="Valid rows"] .bar title').allTextContents()).toEqual([
    expect.stringMatching(/update 1: 9$/),
  ])
  await page.goto(`${origin}/events?pipeline=p`)
  expect(await page.locator('table').innerText()).toContain('c_strict failed: 7 rows checked')
  await page.goto(`${origin}/rule?pipeline=p&dataset=b_kept&rule=large`)
  expect(await page.locator('h1 + p').innerText()).toContain('update 2, not published')
})

test("a dataset's page has its columns, its age and its refreshes, and an update's says where the time went", async ({
  db,
}) => {
  await db.run('create table till as select generate_series(1, 10) as n')
  await db.update(datasets)
  for (const count of [40, 70]) {
    await db.run(`insert into till select generate_series(1, ${count})`)
    await db.update(datasets)
  }
  await db.run(`comment on column p.slow.orders is 'Set by hand';
    update sluice.event_log set "timestamp" = "timestamp" - interval '50 hours';
    update sluice._updates set started_at = started_at - interval '50 hours', finished_at = finished_at - interval '50 hours'`)
  const { page, origin, rows } = await open(db)
  const ms = (text) => Number.parseFloat(text) * (text.endsWith('ms') ? 1 : 1000)

  await page.goto(`${origin}/dataset?pipeline=p&dataset=orders`)
  expect(await rows('Columns')).toEqual([['n', 'integer', 'In cents']])
  expect(await page.locator('dt:text-is("Last new rows") + dd').innerText()).toBe('2 days ago')
  const times = await db.column(`select to_char("timestamp", 'YYYY-MM-DD HH24:MI:SS') from sluice.event_log
    where message like 'orders completed%' order by sequence`)
  const chart = page.getByRole('group', { name: 'New valid rows' })
  expect([
    await chart.locator('.y').allTextContents(),
    await chart.locator('.x').allTextContents(),
    await chart.locator('title').allTextContents(),
  ]).toEqual([
    ['0', '40', '80'],
    [times[0], times[2]].flatMap((time) => time.split(' ').reverse()),
    [10, 40, 70].map((count, at) => `${times[at]} UTC, update ${at + 1}: ${count}`),
  ])
  const [bar, tick] = [chart.locator('.bar rect:not(.slot)').nth(1), chart.locator('line').nth(1)]
  expect(Number(await bar.getAttribute('y'))).toBe(Number(await tick.getAttribute('y1')))

  await page.goto(`${origin}/dataset?pipeline=p&dataset=slow`)
  expect((await rows('Columns'))[0]).toEqual(['orders', 'bigint', 'Set by hand'])
  expect((await rows('Refreshes')).map(([update, , took, technique]) => [update, ms(took) >= 300, technique])).toEqual([
    ['3', true, 'in place'],
    ['2', true, 'in place'],
    ['1', true, 'create'],
  ])

  await page.goto(`${origin}/pipeline?pipeline=p`)
  const slow = (await rows('Time by dataset')).find(([name]) => name === 'slow')
  const parts = await page.locator('h2:text-is("Where the time went") + dl dt + dd').allInnerTexts()
  const whole = await db.value(
    `select date_part('epoch', finished_at - started_at) * 1000 from sluice.updates where update_id = 3`,
  )
  expect(ms(slow[1])).toBeGreaterThanOrEqual(300)
  expect(ms(parts[1])).toBeGreaterThanOrEqual(ms(slow[1]))
  // A part of over a second is rounded to a tenth.
  expect(Math.abs(parts.reduce((sum, part) => sum + ms(part), 0) - whole)).toBeLessThan(whole < 1000 ? 4 : 200)
})
