import { expect } from 'vitest'
import { test } from '../support/database.js'
import { folderWith } from '../support/folder.js'

const notebook = (...cells) => `-- Databricks notebook source\n${cells.join('\n\n-- COMMAND ----------\n\n')}`

test('a notebook runs with its other cells, its settings and its clauses', async ({ db }) => {
  await db.run(
    `create table public.towns as select 'wrong' as town; create schema raw; create table raw.towns as select 'Oslo' as town`,
  )
  const folder = folderWith({
    'zoo/inbox/a.csv': 'id,legs\n1,4\n2,2\n',
    'zoo/pets.sql': notebook(
      '-- MAGIC %md\n-- MAGIC Then run\n-- MAGIC %python\n-- MAGIC @dlt.table',
      '-- DBTITLE 1,Look\n-- MAGIC %python\n-- MAGIC # @dlt.table\n-- MAGIC print("it\'s")',
      "SET pets.home=inbox/*.csv;\nSET pets.home;\nSET label = 'a;b'; -- set x = 1;\nUSE CATALOG main",
      `CREATE STREAMING TABLE raw.pets (id INT CONSTRAINT pets_key PRIMARY KEY NOT ENFORCED RELY, pairs DOUBLE GENERATED ALWAYS AS (legs / 2))
       LOCATION 'abfss://zoo/pets' CLUSTER BY AUTO COMMENT 'all ' 'pets' USING DELTA
       SELECT *, '\${label}' AS label FROM STREAM read_files('\${pets.home}', format => 'csv', header => true)`,
      `SET label = it's;
       CREATE MATERIALIZED VIEW other.tidy.pets (n BIGINT GENERATED ALWAYS AS IDENTITY (START WITH 10 INCREMENT BY 5), id INT REFERENCES raw.pets (id))
       AS SELECT id, pairs, label, '\${label}' AS later FROM main.raw.pets`,
      'USE SCHEMA raw; CREATE MATERIALIZED VIEW places AS SELECT town, count(*) AS n FROM towns, pets GROUP BY town',
    ),
  })
  const { status, stderr } = await db.sluice(['update', folder.file('zoo')])
  expect(status, stderr).toBe(0)
  expect(stderr.match(/pets\.sql:\d+: .*/g)).toEqual([
    'pets.sql:10: the %python cell is skipped',
    expect.stringContaining('LOCATION is ignored'),
  ])
  expect(await db.rows('select id, pairs, label, later from tidy.pets order by 1')).toEqual([
    [1, 2, 'a;b', "it's"],
    [2, 1, 'a;b', "it's"],
  ])
  expect(await db.column('select n from tidy.pets order by 1')).toEqual([10, 15])
  expect(await db.rows(`select town, n, obj_description('raw.pets'::regclass) from raw.places`)).toEqual([
    ['Oslo', 2, 'all pets'],
  ])
})

test('validate lists the problems of every stage at once, and none that only follows from another', async ({ db }) => {
  await db.run('create table pets (id int)')
  const folder = folderWith({
    'pipelines/zoo/a.sql': [
      '-- dialect: databricks',
      'DROP TABLE old;',
      'CREATE MATERIALIZED VIEW unclosed AS SELECT (1 AS n;',
      'CREATE MATERIALIZED VIEW misspelt AS SELECT 1 AS n FROM pets WHERE;',
      'CREATE MATERIALIZED VIEW timed SCHEDULE EVERY 1 DAY',
      '  AS SELECT nmae FROM pets;',
      "CREATE STREAMING TABLE files AS SELECT * FROM STREAM read_files('inbox', colour => 'red');",
      'CREATE STREAMING TABLE changes; APPLY CHANGES INTO changes FROM STREAM(pets) KEYS (id);',
      'CREATE STREAMING TABLE limited AS SELECT * FROM STREAM(pets) LIMIT 1;',
      'CREATE VIEW circle AS SELECT * FROM circle;',
      'CREATE MATERIALIZED VIEW ruled (CONSTRAINT a EXPECT (idd > 0)) AS SELECT id FROM pets;',
      'CREATE MATERIALIZED VIEW after_rule AS SELECT missing FROM ruled;',
      'CREATE MATERIALIZED VIEW follower AS SELECT * FROM unclosed, misspelt, files, changes, limited, circle;',
      'CREATE STREAMING TABLE further AS SELECT * FROM STREAM(files);',
      'CREATE MATERIALIZED VIEW only_unclosed AS SELECT * FROM unclosed;',
    ].join('\n'),
    'pipelines/zoo/b.sql': notebook(
      '-- MAGIC %python\n-- MAGIC @dlt.table\n-- MAGIC def x(): pass',
      'SET a = b\nCREATE VIEW v AS SELECT 1',
    ),
    'pipelines/reader.sql': 'CREATE VIEW v AS SELECT * FROM zoo.misspelt',
  })
  const { status, stderr } = await db.sluice(['validate'], { cwd: folder.file('.') })
  expect(status).toBe(2)
  const found = [...stderr.matchAll(/^error (\w+) .*?(\w+\.sql:\d+)/gm)].map(([, code, place]) => `${place} ${code}`)
  expect(found.sort(), stderr).toEqual([
    'a.sql:10 CYCLE',
    'a.sql:11 UNKNOWN_COLUMN',
    'a.sql:12 UNKNOWN_COLUMN',
    'a.sql:2 UNSUPPORTED',
    'a.sql:3 SYNTAX_ERROR',
    'a.sql:4 SYNTAX_ERROR',
    'a.sql:5 UNSUPPORTED',
    'a.sql:6 UNKNOWN_COLUMN',
    'a.sql:7 UNKNOWN_OPTION',
    'a.sql:8 SYNTAX_ERROR',
    'a.sql:9 INVALID_STREAM',
    'b.sql:2 UNSUPPORTED',
    'b.sql:8 SYNTAX_ERROR',
  ])
})
