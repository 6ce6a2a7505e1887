import { readFileSync } from 'node:fs'
import fc from 'fast-check'
import { pipeline, SluiceError } from 'pg-sluice'
import { expect, test } from 'vitest'
import { faults } from '../../src/definition/error-codes.js'
import { buildGraph } from '../../src/graph/build-graph.js'
import { readStatements } from '../../src/load/sql/read-statements.js'
import { seeded } from '../support/seed.js'

async function read(content) {
  const { datasets } = readStatements([{ path: 'a.sql', content }], { params: {}, used: new Set() })
  return datasets.length > 0 ? buildGraph(pipeline({ name: 'p', datasets })) : undefined
}

const failure = (content) =>
  read(content).then(
    () => undefined,
    (error) => error,
  )

test.for([
  '"x"',
  String.raw`'a\.b'`,
  String.raw`'it\'s'`,
  'a / 2',
  'concat(a, b)',
  '`Amount`',
  'a[1]',
  'a.b',
  'a:b',
  `to_date(a, 'yyyy')`,
])('%s needs the file to state its dialect', async (sql) => {
  const content = `CREATE VIEW v AS\nSELECT 1, ${sql} FROM t`
  expect(await failure(content)).toMatchObject({
    code: 'AMBIGUOUS_DIALECT',
    place: { file: 'a.sql', line: 2, excerpt: { text: `SELECT 1, ${sql} FROM t` } },
    hint: expect.stringContaining('-- dialect: databricks'),
  })
  expect(await failure(`-- dialect: databricks\n${content}`)).toBeUndefined()
})

test('what means the same in both needs no dialect', async () => {
  expect(
    await failure(
      `CREATE VIEW v COMMENT "a/b" AS SELECT t.a / 2.0, cast(a as double) / b, 'x/y', \`a b\` FROM t -- "a" / 2`,
    ),
  ).toBeUndefined()
})

test.for([
  [`CREATE STREAMING TABLE t AS SELECT * FROM STREAM read_kafka(subscribe => 'a')`, 'Kafka'],
  [`CREATE STREAMING TABLE t AS SELECT * FROM STREAM read_files('gs://bucket/a')`, 'addresses that start with gs:'],
  [`CREATE VIEW v AS SELECT * FROM t PIVOT (sum(x) FOR y IN (1, 2))`, 'PIVOT'],
  ['CREATE VIEW v AS SELECT * FROM t ANTI JOIN u ON true', 'ANTI JOIN'],
  ['CREATE MATERIALIZED VIEW v SCHEDULE EVERY 1 DAY AS SELECT 1', 'SCHEDULE'],
  ['-- Databricks notebook source\n-- MAGIC %python\n-- MAGIC @dlt.table', '%python'],
])('%s is refused by name', async ([content, named]) => {
  expect(await failure(content)).toMatchObject({ code: 'UNSUPPORTED', message: expect.stringContaining(named) })
})

test('mangled files end in a result or a located error', async () => {
  const samples = ['checks', 'sources', 'quarantine'].map((name) =>
    readFileSync(`pipelines/patterns/${name}.sql`, 'utf8').match(/\w+|\s+|\S/g),
  )
  const piece = fc.constantFrom(
    ...samples.flat(),
    ...'()[]\'"`;:.,*/\\$<>',
    '${x}',
    '::',
    '/*',
    '--',
    '\0',
    ' interval ',
    ' try_cast(',
    ' stream ',
    ' rlike ',
    ' cloud_files(',
    '😀',
    '',
  )
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(...samples),
      fc.array(fc.tuple(fc.nat(), piece), { minLength: 1, maxLength: 4 }),
      async (sample, changes) => {
        const pieces = [...sample]
        for (const [at, text] of changes) pieces[at % pieces.length] = text
        const error = await failure(pieces.join(''))
        if (!error) return
        if (!(error instanceof SluiceError)) throw error
        expect([faults[error.code], error.place.file, typeof error.place.line], error.message).toEqual([
          'definition',
          'a.sql',
          'number',
        ])
      },
    ),
    seeded(1500),
  )
})
