import { readFileSync } from 'node:fs'
import { streamingTable } from 'pg-sluice'
import { expect } from 'vitest'
import { moduleOf } from '../support/command.js'
import { failureOf, test } from '../support/database.js'
import { folderWith } from '../support/folder.js'

test("a stream's totals are its table's after a replay, a rename, pruning, an upgrade and a full refresh", async ({
  db,
}) => {
  const define = (name, least, more = '') =>
    folderWith({
      'pipeline.ts': moduleOf(
        `streamingTable('${name}', { query: 'select n from stream(till)', expectOrQuarantine: { large: 'n >= ${least}' }, ${more} })`,
      ),
    })
  const run = async (...args) => {
    const { status, stderr } = await db.sluice(args)
    expect(status, stderr).toBe(0)
  }
  const agree = async (name, isWhole = true) => {
    const report = folderWith().file('report.html')
    await run('report', report)
    const page = readFileSync(report, 'utf8').split('Totals since')[1]
    const shown = ['Valid', 'Quarantined'].map((label) => Number(new RegExp(`${label}</dt><dd>(\\d+)`).exec(page)[1]))
    const [held] = await db.rows(
      `select (select count(*) from p.${name}), (select count(*) from p.${name}_quarantined)`,
    )
    expect(page.includes('may lack early batches')).toBe(!isWhole)
    if (isWhole) expect(shown).toEqual(held)
  }
  const upgrade = async () => {
    await db.run(
      `alter table sluice._datasets drop totals; delete from sluice._migrations where name = '0013_totals.sql'`,
    )
    await run('status')
  }

  const [strict, lenient, renamed] = [define('t', 5), define('t', 3), define('u', 3, `renamedFrom: 't'`)]
  await db.run('create table till as select generate_series(1, 10) as n')
  await run('update', strict.path)
  await db.run('insert into till select generate_series(1, 7)')
  await run('update', strict.path, '--dry-run')
  await run('update', strict.path)
  await run('replay', lenient.path, 't')
  const counted = await db.value('select totals from sluice._datasets')
  await upgrade()
  expect(await db.value('select totals from sluice._datasets')).toEqual(counted)
  await db.run('insert into till values (0), (50)')
  await run('update', renamed.path)
  await run('prune', '--older-than', '1ms')
  await agree('u')
  await upgrade()
  await agree('u', false)
  await db.run('delete from till where n > 6')
  await run('update', renamed.path, '--full-refresh', 'u', '--force')
  await agree('u')
})

test("status has a stream's pass rate over all batches, and the whole of an error's line", async ({ db }) => {
  const name = 'a_name_that_is_long_enough_to_push_the_rule_along'
  const rules = { expectOrQuarantine: { large: 'n > 1' }, expectOrFail: { not_beyond_belief: 'n < 1000000' } }
  const datasets = [streamingTable(name, { query: 'select n from stream(till)', ...rules })]
  await db.run('create table till as select generate_series(1, 4) as n')
  await db.update(datasets)
  await db.update(datasets)
  await db.run('insert into till values (2000000)')
  await failureOf(db.update(datasets))
  const { stdout } = await db.sluice(['status'])
  expect(stdout).toMatch(/large +quarantine +0 +0 +- +75\.00%/)
  expect(stdout).toContain('n < 1000000')
})
