import { materializedView } from 'pg-sluice'
import { expect } from 'vitest'
import { moduleOf } from '../support/command.js'
import { realData, test } from '../support/database.js'
import { folderWith } from '../support/folder.js'

test('a profile counts each kind of value', async ({ db }) => {
  await db.run(
    `create table src as select case n when 1 then -5 when 2 then 9000 when 3 then null else n end as n, case when n = 1 then ' ' else 'Ab-' || n % 2 end as "Code", '{}'::json as j from generate_series(1, 100) as n`,
  )
  const { rows, columns } = JSON.parse((await db.sluice(['profile', 'src', '--json'])).stdout)
  expect(rows).toBe(100)
  expect(columns[0]).toMatchObject({
    type: 'integer',
    nulls: 1,
    distinct: 99,
    min: '-5',
    max: '9000',
    negatives: 1,
    zeros: 0,
    outliers: 1,
  })
  expect(columns[0].histogram.reduce((a, b) => a + b)).toBe(98)
  expect(columns[1]).toMatchObject({
    blanks: 1,
    commonest: [
      { value: 'Ab-0', rows: 50 },
      { value: 'Ab-1', rows: 49 },
      { value: ' ', rows: 1 },
    ],
    shapes: [
      { value: 'Aa-9', rows: 99 },
      { value: ' ', rows: 1 },
    ],
  })
  expect((await db.sluice(['profile', 'src', '--sample', '10'])).stdout).toContain('a sample of')
})

test.skipIf(!realData)(
  'the suggestions for the taxi trips run unedited, catch negative fares and reject under 10%',
  async ({ db }) => {
    const query = `select * from read_files('${realData}/taxi-2019')`
    await db.update([materializedView('raw', { query })], {}, { name: 'taxi' })
    const [ts, sql] = await Promise.all([
      db.sluice(['profile', `${realData}/taxi-2019`, '--suggest']),
      db.sluice(['profile', 'raw', '--suggest', 'sql']),
    ])
    const folder = folderWith({
      'p.ts': moduleOf(
        `materializedView('t', { query: 'select * from taxi.raw', ${ts.stdout.replace('expect', 'expectOrDrop')} })`,
      ),
      'q.sql': `CREATE MATERIALIZED VIEW t (${sql.stdout}) AS SELECT * FROM taxi.raw`,
    })
    const [first, second] = await Promise.all(
      ['p.ts', 'q.sql'].map(
        async (name) => JSON.parse((await db.sluice(['update', folder.file(name), '--json'])).stdout).datasets[0],
      ),
    )
    expect(await db.value('select count(*) from p.t where fare_amount < 0')).toBe(0)
    expect(first.droppedRows).toBeLessThan(12_000)
    expect(second.warnedRows).toBe(first.droppedRows)
  },
)

test('mended rows are released once, and the others stay with their reasons', async ({ db }) => {
  await db.run('create table src as select * from (values (1, 5), (2, -1), (3, -1), (4, -1)) as t (id, v)')
  const { path } = folderWith({
    'pipeline.ts':
      moduleOf(`streamingTable('x', { query: 'select * from stream(src)', expectOrQuarantine: { positive: 'v > 0' }, expectOrDrop: { present: 'v is not null' } }),
      streamingTable('down', { query: 'select * from stream(x)' }), streamingTable('everything', { query: 'select id from stream(x_all)' }), materializedView('total', { query: 'select sum(v) from x' })`),
  })
  const replay = async (...flags) => JSON.parse((await db.sluice(['replay', path, 'x', '--json', ...flags])).stdout)
  await db.sluice(['update', path])
  await db.run('update p.x_quarantined set v = nullif(id, 4)')
  expect(await replay('--dry-run')).toMatchObject({ checked: 3, released: 2, remaining: 1 })
  expect(await db.value('select count(*) from p.x')).toBe(1)
  await replay()
  const after = await db.rows('select *, ctid::text from p.x_all order by id')
  expect(await replay()).toMatchObject({ checked: 1, released: 0 })
  expect(await db.rows('select *, ctid::text from p.x_all order by id')).toEqual(after)
  await db.sluice(['update', path])
  expect([
    await db.column('select id from p.down order by 1'),
    await db.column('select id from p.everything order by 1'),
    await db.value('select sum from p.total'),
  ]).toEqual([[1, 2, 3], [1, 2, 3, 4], 10])
  expect(await db.rows('select id, _failed_expectations from p.x_quarantined')).toEqual([[4, ['positive', 'present']]])
  expect(
    await db.value(`select sum(failed_records)::int from sluice.expectation_results where expectation = 'positive'`),
  ).toBe(3)
})
