import { expect, onTestFinished, test } from 'vitest'
import { startCluster } from '../support/cluster.js'
import { sluice } from '../support/command.js'
import { connect } from '../support/database.js'
import { folderWith } from '../support/folder.js'
import { buildCommit } from '../support/release.js'

const pipeline = `-- dialect: databricks
CREATE STREAMING TABLE bronze AS SELECT * FROM STREAM read_files('in');
CREATE STREAMING TABLE silver AS
SELECT id, bin.qty AS qty, year(day), day + INTERVAL 1 DAY AS due, (day - DATE '2024-01-01') * 2 AS age, cast(code AS VARCHAR(9)) AS code FROM STREAM(bronze);
CREATE MATERIALIZED VIEW loaded AS SELECT * FROM read_files('in');
CREATE MATERIALIZED VIEW bins AS SELECT id, bin.qty AS qty, round(id) AS rounded, explode(tags) AS tag FROM loaded;
CREATE VIEW totals AS SELECT sum(id) AS ids, avg(id) AS mean, row_number() OVER (ORDER BY sum(id)) AS n FROM bins;
CREATE MATERIALIZED VIEW most AS SELECT max(qty) AS qty FROM bins;`

const line = (id, qty) => `${JSON.stringify({ id, bin: { qty }, day: `2024-01-0${id}`, code: 'abc', tags: ['x'] })}\n`

test("a pipeline of Spark's SQL from the release 6ad1483 keeps its columns until a full refresh, and gets Spark's values", async () => {
  const { url } = await startCluster()
  const db = await connect(url)
  onTestFinished(() => db.end())
  const folder = folderWith({ 'p.sql': pipeline, 'in/1.jsonl': line(1, 9) + line(2, 10) })
  const update = async (args = [], root = undefined) => {
    const { status, stderr } = await sluice(['update', folder.file('p.sql'), ...args], { url, root })
    expect(status, stderr).toBe(0)
    return stderr
  }
  const columns = () =>
    db.column(
      `select table_name || '.' || column_name || ' ' || data_type from information_schema.columns where table_schema = 'p' order by table_name, ordinal_position`,
    )
  await update([], buildCommit('6ad1483'))
  await db.run('create view public.mine as select qty from p.bins')
  const before = await columns()
  expect(await db.value('select qty from p.most')).toBe('9')

  folder.write('in/2.jsonl', line(3, 100))
  expect(await update()).toContain(`its column "qty" stays text, though Spark's type is bigint`)
  folder.write('in/3.jsonl', line(4, 20))
  expect(await update()).not.toContain('warning')
  expect(await columns()).toEqual(
    before.map((each) => each.replace('silver.code character varying', 'silver.code text')),
  )
  expect(await db.rows('select id, qty, due, age, code from p.silver where id in (1, 4) order by 1')).toEqual([
    [1, '9', '2024-01-02 00:00:00', 0, 'abc'],
    [4, '20', '2024-01-05 00:00:00', 6, 'abc'],
  ])
  expect([await db.value('select qty from p.most'), await db.column('select distinct tag from p.bins')]).toEqual([
    '100',
    ['x'],
  ])

  await db.run('drop view mine')
  await update(['--full-refresh-all'])
  expect(await columns()).toEqual(
    expect.arrayContaining([
      'silver.qty bigint',
      'silver.due date',
      'silver.year integer',
      'bins.tag text',
      'most.qty bigint',
    ]),
  )
})
