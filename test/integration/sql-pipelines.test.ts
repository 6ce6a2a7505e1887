import { materializedView, sqlFile, streamingTable } from 'pg-sluice'
import { expect } from 'vitest'
import { test } from '../support/database.js'
import { folderWith } from '../support/folder.js'

const data = { 'inbox/a.csv': 'id,amount,email\n1,5,a@b.co\n2,-1,a@b.co\n,3,a@b.co\n4,7,a@bxco\n' }
const emailRule = String.raw`email RLIKE '^[a-z]+@[a-z]+\\.[a-z]{2,}$'`

test('a pipeline gives the same tables and counts in SQL and in TypeScript', async ({ db }) => {
  const folder = folderWith({
    ...data,
    'shop.sql': `-- dialect: databricks
      CREATE OR REFRESH STREAMING TABLE bronze COMMENT "raw; as it came" AS SELECT * FROM cloud_files("inbox", "csv", map("header", "true", "cloudFiles.inferColumnTypes", "true"));
      CREATE OR REFRESH STREAMING LIVE TABLE silver (
        id LONG COMMENT 'the key', -- a comment, with a comma
        CONSTRAINT has_id EXPECT (id IS NOT NULL) ON VIOLATION DROP ROW, /* ON VIOLATION FAIL UPDATE */
        CONSTRAINT positive EXPECT (amount > 0) ON VIOLATION QUARANTINE ROW FAIL ABOVE 50 PERCENT,
        CONSTRAINT email_valid EXPECT (${emailRule})
      ) TBLPROPERTIES ("quality" = "silver") CLUSTER BY (id) AS SELECT id, amount, email FROM STREAM LIVE.bronze;
      CREATE LIVE TABLE gold (CONSTRAINT some EXPECT (total > 0) ON VIOLATION FAIL UPDATE) AS SELECT sum(amount) AS total FROM main.shop.silver`,
  })
  expect((await db.sluice(['update', folder.file('shop.sql')])).status).toBe(0)
  const datasets = [
    streamingTable('bronze', { query: `select * from stream(read_files('${folder.file('inbox')}'))` }),
    streamingTable('silver', {
      query: 'select id, amount, email from stream(bronze)',
      expectOrDrop: { has_id: 'id is not null' },
      expectOrQuarantine: { positive: 'amount > 0' },
      expect: { email_valid: emailRule },
    }),
    materializedView('gold', { query: 'select sum(amount) as total from silver', expectOrFail: { some: 'total > 0' } }),
  ]
  await db.update(datasets, {}, { dialect: 'databricks' })
  for (const name of ['shop', 'p']) {
    expect(
      await db.rows(
        `select id, _failed_expectations, is_quarantined, total from ${name}.silver_all, ${name}.gold order by id`,
      ),
    ).toEqual([
      [1, null, false, 12],
      [2, ['positive'], true, 12],
      [4, ['email_valid'], false, 12],
    ])
    expect(
      await db.rows(
        `select expectation, action, failed_records from sluice.expectation_results where pipeline = '${name}' order by 1`,
      ),
    ).toEqual([
      ['email_valid', 'warn', 1],
      ['has_id', 'drop', 1],
      ['positive', 'quarantine', 1],
      ['some', 'fail', 0],
    ])
  }
  expect(
    await db.rows(
      `select obj_description('shop.bronze'::regclass), properties from sluice.datasets where pipeline = 'shop' and dataset = 'silver'`,
    ),
  ).toEqual([['raw; as it came', { quality: 'silver' }]])
})

test('an exported notebook runs, with flows, placeholders and a stream that is not spelled out', async ({ db }) => {
  await db.run('create table src_eu as select 1 as id')
  const cells = [
    "-- MAGIC %md\n-- MAGIC # It's a notebook",
    'CREATE STREAMING TABLE copy_${region} AS SELECT id, "${note}" AS note FROM src_${region}',
    'CREATE FLOW more AS INSERT INTO all_rows BY NAME SELECT id FROM STREAM(copy_eu)',
    'CREATE STREAMING TABLE all_rows (id INT NOT NULL, spare STRING);\nCREATE FLOW past AS INSERT INTO ONCE all_rows BY NAME SELECT 0 AS id',
  ]
  const file = folderWith({
    'book.sql': `\ufeff-- Databricks notebook source\n${cells.join('\n\n-- COMMAND ----------\n\n')}`.replaceAll(
      '\n',
      '\r\n',
    ),
  }).file('book.sql')
  const note = String.raw`"; drop table x; --\ '`
  const run = (region) => db.sluice(['update', file, '--param', `region=${region}`, '--param', `note=${note}`])
  expect(await run('eu')).toMatchObject({ status: 0, stderr: expect.stringContaining('is read as a stream') })
  await run('eu')
  expect([
    await db.rows('select id, note from book.copy_eu'),
    await db.rows('select id, spare from book.all_rows order by 1'),
  ]).toEqual([
    [[1, note]],
    [
      [0, null],
      [1, null],
    ],
  ])
  expect(await run('eu; drop table src_eu')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('not a name or a number'),
  })
})

test('datasets of a .sql file mix into a TypeScript pipeline, and errors point into the file', async ({ db }) => {
  const folder = folderWith({ 'a.sql': 'CREATE MATERIALIZED VIEW a AS SELECT n + :k AS n FROM b' })
  await db.update([...sqlFile(folder.file('a.sql')), materializedView('b', { query: 'select 1 as n' })], {
    params: { k: 1 },
  })
  expect(await db.value('select n from p.a')).toBe(2)
  folder.write(
    'a.sql',
    `CREATE MATERIALIZED VIEW a (\n  CONSTRAINT r EXPECT (year(day) == 2020 AND nvl(amont, 0) > 0)\n) AS SELECT current_date() AS day, 1 AS amount`,
  )
  const { status, stderr } = await db.sluice(['validate', 'a.sql'], { cwd: folder.path })
  expect([status, stderr.split('\n').slice(1, 4)]).toEqual([
    2,
    [
      'error UNKNOWN_COLUMN  a.sql:2  a, rule "r"',
      '  CONSTRAINT r EXPECT (year(day) == 2020 AND nvl(amont, 0) > 0)',
      `  ${' '.repeat(47)}^ column "amont" does not exist. Did you mean "amount"?`,
    ],
  ])
})

test('a file that states no dialect stops at a cast that the two would round differently', async ({ db }) => {
  const folder = folderWith({ 'a.sql': 'CREATE MATERIALIZED VIEW a AS SELECT CAST(x AS INT) FROM src' })
  await db.run('create table src as select 2.25 as x')
  await db.update(sqlFile(folder.file('a.sql')))
  await db.run('insert into src values (2.75)')
  await expect(db.update(sqlFile(folder.file('a.sql')))).rejects.toMatchObject({
    hint: expect.stringContaining('-- dialect: databricks'),
  })
  expect(await db.column('select x from p.a')).toEqual([2])
})
