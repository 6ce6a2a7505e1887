import { materializedView } from 'pg-sluice'
import { expect } from 'vitest'
import { failureOf, test } from '../support/database.js'

/** A dataset whose query raises an error at its first tries. */
async function failing(db, state, tries) {
  await db.run(`create sequence tries; create function flaky() returns int language plpgsql as $$ begin
    if nextval('tries') <= ${tries} then raise 'in the way' using errcode = '${state}'; end if; return 1; end $$`)
  return [materializedView('t', { query: 'select flaky() as n', expect: { r: 'n > 0' } })]
}

test.for(['40001', '40P01', '55P03'])(
  'the error %s is tried again, and the rows are counted once',
  async (state, { db }) => {
    await db.update(await failing(db, state, 2))
    expect(await db.rows('select n, passed_records from p.t, sluice.expectation_results')).toEqual([[1, 1]])
  },
)

test('the tries are bounded', async ({ db }) => {
  await failureOf(db.update(await failing(db, '40P01', 99)))
  expect(await db.value('select last_value from tries')).toBe(3)
})

test('bad data is not tried again', async ({ db }) => {
  await failing(db, '22012', 99)
  await failureOf(db.update([materializedView('t', { query: 'select flaky() as n' })]))
  expect(await db.value('select last_value from tries')).toBe(1)
})

test('a time limit cancels the query and rolls back', async ({ db }) => {
  await db.closeGate()
  const error = await failureOf(db.update([materializedView('t', { query: 'select gate()' })], { timeoutMs: 3000 }))
  expect([error.code, await db.waiting(), await db.value(`select to_regclass('p.t')`)]).toEqual(['TIMEOUT', 0, null])
})
