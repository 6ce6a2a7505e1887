import { chromium } from 'playwright-core'
import { afterAll, onTestFinished } from 'vitest'
import { until } from '../support/database.js'

const browser = await chromium.launch({ executablePath: process.env.SLUICE_TEST_CHROMIUM ?? '/usr/bin/chromium' })
afterAll(() => browser.close())

/** Serves the dashboard, and gives a page for it. `trouble` gathers errors, dialogs and requests to anywhere else. */
export async function open(db, ...flags) {
  const ui = db.sluice(['ui', '--port', '0', ...flags])
  await until(() => ui.output.stdout.includes('http'))
  const origin = /http:\S+(?=\/)/.exec(ui.output.stdout)[0]
  const page = await browser.newPage()
  const trouble = []
  page.on(
    'request',
    (request) => /^http/.test(request.url()) && !request.url().startsWith(origin) && trouble.push(request.url()),
  )
  page.on('pageerror', (error) => trouble.push(error.message))
  page.on('dialog', (dialog) => trouble.push(dialog.message()))
  page.on('console', (message) => message.type() === 'error' && trouble.push(message.text()))
  onTestFinished(() => page.close())
  const figure = async (label) =>
    Number((await page.locator(`dt:text-is("${label}") + dd`).innerText()).replaceAll(',', ''))
  /** The cells of a table, as text. */
  const rows = (label) =>
    page
      .getByRole('region', { name: label, exact: true })
      .locator('tbody tr:visible')
      .evaluateAll((all) => all.map((row) => [...row.cells].map((cell) => cell.textContent.trim())))
  return { page, origin, trouble, figure, rows, server: ui.child }
}
