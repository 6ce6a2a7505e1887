import { pathToFileURL } from 'node:url'
import { expect } from 'vitest'
import { failureOf, test } from '../support/database.js'
import { folderWith } from '../support/folder.js'
import { warehouse, warehouseSource } from '../support/warehouse.js'
import { open } from './open-dashboard.js'

/** In the browser: each edge that passes through a node, and each two nodes that overlap. */
function collisions(svg) {
  const nodes = [...svg.querySelectorAll('.node')].map((node) => {
    const [{ e: x, f: y }, { width, height }] = [node.transform.baseVal[0].matrix, node.querySelector('rect').getBBox()]
    return { name: node.dataset.name, x, y, width, height }
  })
  const under = ({ x, y }) =>
    nodes.filter((node) => x > node.x + 1 && x < node.x + node.width - 1 && y > node.y && y < node.y + node.height)
  const found = nodes.flatMap((node) => under({ x: node.x + 2, y: node.y + 1 }).filter((other) => other !== node))
  for (const edge of svg.querySelectorAll('.edge'))
    for (let [at, end] = [0, edge.getTotalLength()]; at < end; at += 15) found.push(...under(edge.getPointAtLength(at)))
  return found.map(({ name }) => name)
}

test('a graph of 100 datasets can be read and searched, on a phone too, and its report folds', async ({ db }) => {
  await db.run(`${warehouseSource}; insert into arrivals select n, n % 11, n - 20 from generate_series(1, 1100) as n`)
  await db.update(warehouse())
  const { page, origin, trouble, rows } = await open(db)
  await page.goto(`${origin}/pipeline?pipeline=p`)
  expect([
    await page.locator('.graph a').count(),
    await page.locator('.edge').count(),
    await page.locator('.graph .scroll > svg').evaluate(collisions),
  ]).toEqual([100, await db.value('select sum(cardinality(inputs)) from sluice.datasets'), []])

  const isInView = async (name) => {
    const [node, box] = [
      await page.locator(`[data-name="${name}"]`).boundingBox(),
      await page.getByRole('region', { name: 'Graph' }).boundingBox(),
    ]
    const within = (start, size) => node[start] >= box[start] && node[start] + node[size] <= box[start] + box[size]
    return within('x', 'width') && within('y', 'height')
  }
  await page.getByRole('button', { name: 'Fit' }).click()
  expect([await isInView('public.arrivals'), await isInView('gold.overview')]).toEqual([true, true])
  await page.setViewportSize({ width: 360, height: 700 })
  await page.getByLabel('Find a dataset').fill('VISITS_D')
  expect([
    await page.locator('output').innerText(),
    await isInView('gold.visits_daily'),
    (await page.locator('.match .name').boundingBox()).height >= 12,
    (await page.locator('.node:not(.dim) .name').allTextContents()).sort(),
    (await rows('Datasets')).map(([name]) => name),
  ]).toEqual([
    '1 found',
    true,
    true,
    ['gold.visits_daily', 'gold.visits_monthly', 'silver.visits_enriched'],
    ['gold.visits_daily'],
  ])
  for (const path of ['/', '/pipeline', '/dataset', '/rule', '/events']) {
    await page.goto(`${origin}${path}?pipeline=p&dataset=silver.visits&rule=positive`)
    expect([path, await page.evaluate('document.documentElement.scrollWidth')]).toEqual([path, 360])
  }

  await db.run('insert into arrivals values (null, 0, 1)')
  await failureOf(db.update(warehouse(), { select: ['+silver.orders'] }))
  const report = folderWith().file('report.html')
  await db.sluice(['report', report])
  await page.setViewportSize({ width: 1280, height: 720 })
  await page.goto(pathToFileURL(report).href)
  const unfolded = () => page.locator('h1:visible').allInnerTexts()
  expect(await unfolded()).toEqual(['p failed', 'silver.orders failed', 'has_id stopped the update'])
  expect(await page.evaluate('document.documentElement.scrollHeight')).toBeLessThan(7000)
  await page.locator('main > article a[data-of="silver.visits"]', { hasText: 'positive' }).click()
  await expect.poll(unfolded).toEqual(expect.arrayContaining(['silver.visits excluded', 'positive quarantined']))
  expect(trouble).toEqual([])
})
