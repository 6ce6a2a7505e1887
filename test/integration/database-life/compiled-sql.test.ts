import { describe, expect } from 'vitest'
import { moduleOf } from '../../support/command.js'
import { failureOf, test } from '../../support/database.js'
import { folderWith } from '../../support/folder.js'
import { hasPrograms, runProgram } from '../../support/programs.js'

const table = (options) => `materializedView('t', { query: 'select id from src', ${options} })`
const positive = `expectOrFail: { positive: 'id > 0' }`
const ids = (db, from = 'p.t') => db.column(`select id from ${from} order by id`)

async function project(db, datasets, others = {}) {
  await db.run('create table src (id int); insert into src values (1), (2), (3)')
  const cwd = folderWith({ 'pipelines/p/pipeline.ts': moduleOf(datasets), ...others }).path
  return {
    update: async () => expect(await db.sluice(['update'], { cwd })).toMatchObject({ status: 0 }),
    compile: async () => (await db.sluice(['compile'], { cwd })).stdout,
  }
}

async function refusalOf(db, script) {
  const error = await failureOf(db.run(script))
  await db.run('commit')
  return error.message
}

describe.skipIf(!hasPrograms)('in psql', () => {
  function psql(db, script, flags) {
    try {
      runProgram('psql', ['-X', ...flags, '-f', '-', db.directUrl], { input: script })
    } catch (error) {
      if (error.status !== 3) throw error
    }
  }

  test('a broken fail rule commits nothing of its pipeline, whatever the flags', async ({ db }) => {
    const { update, compile } = await project(db, table(positive), {
      'pipelines/first.sql': 'create materialized view t as select id from public.src',
      'pipelines/second.sql':
        'create materialized view t (constraint positive expect (id > 0) on violation fail update) as select id from public.src',
    })
    await update()
    const script = await compile()
    await db.run('insert into src values (-1)')
    const stop = ['-v', 'ON_ERROR_STOP=1']
    for (const flags of [[], stop, ['-1'], ['-1', ...stop]]) {
      psql(db, script, flags)
      for (const from of ['p.t', 'second.t']) expect(await ids(db, from), `${from} ${flags}`).toEqual([1, 2, 3])
    }
    expect(await ids(db, 'first.t')).toEqual([-1, 1, 2, 3])
    await db.run('update src set id = 4 where id < 0')
    psql(db, script, [])
    for (const from of ['p.t', 'second.t']) expect(await ids(db, from), from).toEqual([1, 2, 3, 4])
  })
})

test.for([
  ['a new table', table(positive), false],
  ['a swap', table(`${positive}, publish: 'swap'`), true],
  ['a refresh by key', table(`${positive}, primaryKey: ['id']`), true],
  ['a view', `view('t', { query: 'select id from src', ${positive} })`, false],
  ['a streaming table', `streamingTable('t', { query: 'select id from stream(src)', ${positive} })`, false],
  [
    'a view of a stream',
    `view('v', { query: 'select id from stream(src)', ${positive} }), streamingTable('t', { query: 'select id from v' })`,
    false,
  ],
  ['a snapshot', `cdcTable('t', { query: 'select id from src', keys: ['id'], snapshot: true, ${positive} })`, true],
])('the script of %s raises an error at a fail rule', async ([, datasets, built], { db }) => {
  const { update, compile } = await project(db, datasets)
  if (built) await update()
  await db.run('insert into src values (-1)')
  expect(await refusalOf(db, await compile())).toContain('rule "positive" is broken')
  if (built) expect(await ids(db)).toEqual([1, 2, 3])
  else expect(await db.value(`select to_regclass('p.t')`)).toBe(null)
})

test.for([
  ['a count', `expect: { r: { check: 'id > 0', failAbove: 1 } }`],
  ['a share', `expectOrFail: { r: { check: 'id > 0', failAbove: '25%' } }`],
  ['a share, by key', `expect: { r: { check: 'id > 0', failAbove: '25.0%' } }, primaryKey: ['id']`],
  ['a check of the dataset', `expectOrFail: { r: sluice.rowCount({ max: 4 }) }`],
])('the script commits up to the limit of %s, and not above', async ([, options], { db }) => {
  const { update, compile } = await project(db, table(options))
  await update()
  const script = await compile()
  await db.run('insert into src values (-1)')
  await db.run(script)
  expect(await ids(db)).toEqual([-1, 1, 2, 3])
  // The rows that go are no input, and do not thin out those that fail.
  await db.run('delete from src; insert into src values (-3), (-2), (11), (12), (13)')
  expect(await refusalOf(db, script)).toContain('t: rule "r"')
  expect(await ids(db)).toEqual([-1, 1, 2, 3])
})

test('no name or text in a rule can end the block that checks it', async ({ db }) => {
  const rule = `"it's 100% $sql$ $sql2$": { check: "id > 0 and '$sql$;' <> ''", failAbove: 0 }`
  const { compile } = await project(db, table(`expectOrDrop: { ${rule} }`))
  await db.run('insert into src values (-1)')
  expect(await refusalOf(db, await compile())).toBe(`t: rule "it's 100% $sql$ $sql2$" is broken, above its limit of 0`)
})

test('the script refuses an empty snapshot, as an update does', async ({ db }) => {
  const { update, compile } = await project(
    db,
    `cdcTable('t', { query: 'select id from src', keys: ['id'], snapshot: true })`,
  )
  await update()
  await db.run('delete from src')
  expect(await refusalOf(db, await compile())).toContain('the snapshot has no rows')
  expect(await ids(db)).toEqual([1, 2, 3])
})

test('the script takes no rows from a stream, since it keeps no record of them', async ({ db }) => {
  const { update, compile } = await project(
    db,
    `streamingTable('t', { query: 'select id from stream(src)' }), streamingTable('u', { query: 'select id from stream(t)' }),
    streamingTable('v', { query: "select id from stream(src, cursor => 'id')" })`,
  )
  await update()
  await db.run('insert into src values (4)')
  await db.run(await compile())
  await update()
  for (const from of ['p.t', 'p.u', 'p.v']) expect(await ids(db, from), from).toEqual([1, 2, 3, 4])
})

test('the script does not leave a view cut loose from a table that changes shape', async ({ db }) => {
  const { update, compile } = await project(db, `${table('')}, view('v', { query: 'select id::text from t' })`)
  await update()
  await db.run('alter table src alter id type bigint')
  await db.run(await compile())
  expect(await ids(db, 'p.v')).toEqual(['1', '2', '3'])
})
