import { rmSync, writeFileSync } from 'node:fs'
import { cdcTable, materializedView, sqlFile, streamingTable } from 'pg-sluice'
import { expect } from 'vitest'
import { failureOf, test } from '../support/database.js'
import { folderWith } from '../support/folder.js'

const read = (text) => sqlFile(folderWith({ 'p.sql': `-- dialect: databricks\n${text}` }).file('p.sql'))

test('totals of a stream hold all rows so far, also of files that are gone', async ({ db }) => {
  const folder = folderWith({ 'inbox/a.csv': 'kind,legs\ncat,4\nhen,2\n' })
  const files = `read_files('${folder.file('inbox')}', format => 'csv', header => true)`
  const datasets = read(`
    CREATE STREAMING TABLE kinds (CONSTRAINT few EXPECT (n < 3) ON VIOLATION DROP ROW)
      AS SELECT kind, count(*) AS n, current_timestamp() AS made FROM STREAM ${files} GROUP BY kind;
    CREATE STREAMING TABLE by_file SELECT _metadata.file_name AS file, sum(legs) AS legs FROM STREAM ${files} GROUP BY 1;
    CREATE STREAMING TABLE pets AS SELECT * FROM STREAM ${files};
    CREATE STREAMING LIVE VIEW most AS SELECT max(pets.legs) AS legs FROM STREAM(pets);
    CREATE STREAMING TABLE tallest AS SELECT count(*) AS n FROM pets WHERE legs = (SELECT max(legs) FROM pets);
    CREATE STREAMING TABLE doubled AS SELECT legs * 2 AS legs FROM STREAM(most);`)
  await db.update(datasets)
  rmSync(folder.file('inbox/a.csv'))
  writeFileSync(folder.file('inbox/b.csv'), 'kind,legs\ncat,4\nant,6\nhen,2\nhen,2\n')
  await db.update(datasets, { select: ['kinds'] })
  const kinds = () => db.rows('select kind, n from p.kinds order by 1')
  expect(await kinds()).toEqual([
    ['ant', 1],
    ['cat', 2],
  ])
  await db.update(datasets)
  expect(
    await db.rows('select file, by_file.legs::int, doubled.legs::int from p.by_file, p.doubled order by 1'),
  ).toEqual([
    ['a.csv', 6, 12],
    ['b.csv', 14, 12],
  ])

  expect(await db.column('select n from p.tallest')).toEqual([1])

  expect((await failureOf(db.update(datasets, { fullRefresh: ['kinds'] }))).code).toBe('HISTORY_WOULD_BE_LOST')
  await db.update(datasets, { fullRefresh: ['kinds'], force: true })
  expect(await kinds()).toEqual([
    ['ant', 1],
    ['cat', 1],
    ['hen', 2],
  ])
})

test('DISTINCT appends each row once across updates, wherever it stands', async ({ db }) => {
  await db.run(`create table pets (kind text, legs numeric); insert into pets values ('cat', 4), ('cat', 4), (null, 2);
    create table wild (kind text); insert into wild values ('fox'), ('cat')`)
  const definition = (name) =>
    read(`
    CREATE STREAMING TABLE ${name} AS SELECT DISTINCT * FROM STREAM(pets);
    CREATE STREAMING TABLE follower AS SELECT kind FROM STREAM(${name.split(' ')[0]});
    CREATE STREAMING TABLE inner_one AS SELECT d.legs FROM (SELECT DISTINCT kind, legs FROM STREAM(pets)) d;
    CREATE STREAMING TABLE in_cte AS
      WITH known AS (SELECT DISTINCT kind FROM wild), fresh AS (SELECT * FROM STREAM(pets)), once AS (SELECT DISTINCT kind FROM fresh)
      SELECT once.kind FROM once JOIN known ON known.kind = once.kind;
    CREATE STREAMING LIVE VIEW v AS SELECT DISTINCT legs FROM STREAM(pets);
    CREATE STREAMING TABLE of_view AS SELECT legs FROM STREAM(v);
    CREATE STREAMING TABLE united AS SELECT kind FROM STREAM(pets) UNION SELECT kind FROM STREAM(wild);
    CREATE STREAMING TABLE implied AS SELECT DISTINCT kind FROM pets;`)
  await db.update(definition('seen'))
  await db.run(`insert into pets values ('cat', 4.0), (null, 2), ('fox', 4), ('fox', 4)`)
  await db.update(definition('unique_pets RENAMED FROM seen'))
  const values = (table, column) => db.column(`select ${column}::text from p.${table} order by 1`)
  expect(await db.rows('select kind, legs, _update_id from p.unique_pets order by 1')).toEqual([
    ['cat', '4', 1],
    ['fox', '4', 2],
    [null, '2', 1],
  ])
  for (const table of ['follower', 'united', 'implied'])
    expect(await values(table, 'kind'), table).toEqual(['cat', 'fox', null])
  expect(await values('inner_one', 'legs')).toEqual(['2', '4', '4'])
  expect(await values('in_cte', 'kind')).toEqual(['cat', 'fox'])
  expect(await values('of_view', 'legs')).toEqual(['2', '4'])

  await db.run(`delete from pets where kind = 'cat'`)
  await db.update(definition('unique_pets'), { fullRefresh: ['unique_pets'], force: true })
  expect(await values('follower', 'kind')).toEqual(['fox', null])

  await db.sluice(['drop', 'p', 'united', '--yes'])
  expect(await db.column(`select relname from pg_class where relname like 'united%'`)).toEqual([])
})

test('an inner join of streams makes each pair once, whichever row comes first', async ({ db }) => {
  await db.run('create table a (k int, x int); create table b (k int, y int); create table c (k int, z int)')
  const query = (more) => `SELECT a.k, x, y FROM STREAM(a) JOIN STREAM(b) ON a.k = b.k ${more}`
  const datasets = (more) =>
    read(`CREATE STREAMING TABLE pairs AS ${query(more)};
      CREATE STREAMING TABLE triples AS SELECT x, y, z FROM STREAM(a), STREAM(b) JOIN STREAM(c) USING (k) WHERE a.k = b.k;
      CREATE STREAMING TABLE twins AS SELECT one.x, two.x AS y FROM STREAM(a) one JOIN STREAM(a) two USING (k);`)
  for (const batch of [
    'insert into a values (1, 1), (2, 2); insert into b values (1, 3), (3, 4)',
    'insert into b values (2, 5), (1, 3); insert into c values (1, 6), (3, 7)',
    'insert into a values (3, 8), (1, 9); insert into b values (3, 10); insert into c values (1, 11)',
  ]) {
    await db.run(batch)
    await db.update(datasets(''))
  }
  for (const [table, whole] of [
    ['k, x, y from p.pairs', 'k, x, y from a join b using (k)'],
    ['x, y, z from p.triples', 'x, y, z from a join b using (k) join c using (k)'],
    ['x, y, 0 from p.twins', 'one.x, two.x, 0 from a as one join a as two using (k)'],
  ])
    expect(await db.rows(`select ${table} order by 1, 2, 3`)).toEqual(await db.rows(`select ${whole} order by 1, 2, 3`))
  expect((await failureOf(db.update(datasets('JOIN STREAM(c) ON c.k = a.k')))).reason).toContain('has gained a stream')
})

test('a CDC table streams while it only gains rows, and stops when one changes', async ({ db }) => {
  await db.run(`create table moves (id int, seq int, town text); insert into moves values (1, 1, 'Oslo'), (2, 1, null)`)
  const datasets = read(`
    CREATE STREAMING TABLE people FLOW AUTO CDC FROM STREAM(moves) KEYS (id) SEQUENCE BY seq COLUMNS id, town;
    CREATE STREAMING TABLE arrivals AS SELECT people.id, town FROM STREAM(people);
    CREATE STREAMING TABLE heads AS SELECT count(*) AS n FROM STREAM(people);`)
  const arrivals = () => db.column(`select concat(id, town, '/', n) from p.arrivals, p.heads order by 1`)
  await db.update(datasets)
  await db.run(`insert into moves values (1, 2, 'Oslo'), (3, 1, 'Rome')`)
  await db.update(datasets)
  await db.update(datasets)
  expect(await arrivals()).toEqual(['1Oslo/3', '2/3', '3Rome/3'])

  await db.run(`insert into moves values (2, 2, 'Bern'), (4, 1, 'Graz')`)
  expect(await failureOf(db.update(datasets))).toMatchObject({
    code: 'STREAM_BROKEN',
    reason: expect.stringContaining('"people" has changed or deleted 1 row that "arrivals" has read'),
  })
  expect(await arrivals()).toEqual(['1Oslo/3', '2/3', '3Rome/3'])
  await db.update(datasets, { fullRefresh: ['arrivals', 'heads'] })
  expect(await arrivals()).toEqual(['1Oslo/4', '2Bern/4', '3Rome/4', '4Graz/4'])
})

test('a sequence may be a key or an expression, and COLUMNS a list', async ({ db }) => {
  await db.run(`create table log (day int, n int, town text, note text);
    insert into log values (1, 1, 'Oslo', 'a'), (1, 2, 'Bern', 'b'), (2, 3, 'Rome', 'c')`)
  const flow = (name, clauses) =>
    `CREATE STREAMING TABLE ${name}; APPLY CHANGES INTO ${name} FROM STREAM(log) l ${clauses};`
  const definition = (sequence, columns) =>
    read(
      flow('by_key', 'KEYS (n) SEQUENCE BY n COLUMNS * EXCEPT (note)') +
        flow('earliest', `KEYS (day) SEQUENCE BY ${sequence} COLUMNS (${columns})`) +
        flow('history', 'KEYS (day) COLUMNS day, town SEQUENCE BY l.n / 2 STORED AS SCD TYPE 2'),
    )
  await db.update(definition('0 - n', 'town, day'))
  expect(await db.objects('select * from p.by_key where n = 3')).toEqual([{ day: 2, n: 3, town: 'Rome' }])
  expect(await db.rows('select * from p.earliest order by day')).toEqual([
    ['Oslo', 1],
    ['Rome', 2],
  ])
  expect(
    await db.rows('select town, __start_at::float8, __end_at::float8 from p.history where day = 1 order by 2'),
  ).toEqual([
    ['Oslo', 0.5, 1],
    ['Bern', 1, null],
  ])
  for (const changed of [definition('n + 1', 'town, day'), definition('0 - n', 'day')])
    expect((await failureOf(db.update(changed))).code).toBe('INCOMPATIBLE_CHANGE')
})

test('what would give another answer at each update is refused', async ({ db }) => {
  const error = await failureOf(
    db.update([
      ...read(`
        CREATE STREAMING TABLE a AS SELECT current_date() AS day, count(*) AS n FROM STREAM(t) GROUP BY day;
        CREATE STREAMING TABLE b AS SELECT count(*) AS n FROM STREAM(t) WHERE seen > now();
        CREATE STREAMING TABLE c AS SELECT DISTINCT x FROM STREAM(t) LIMIT 3;
        CREATE STREAMING TABLE g AS SELECT t.x FROM STREAM(t) LEFT JOIN STREAM(u) USING (x);
        CREATE STREAMING TABLE h AS SELECT x FROM STREAM(t) JOIN STREAM(u) USING (x) UNION ALL SELECT x FROM STREAM(v);
        CREATE STREAMING TABLE i AS WITH s AS (SELECT * FROM STREAM(t)) SELECT x FROM s JOIN s AS r USING (x);
        CREATE STREAMING TABLE totals AS SELECT count(*) AS n FROM STREAM(t);
        CREATE STREAMING TABLE d AS SELECT * FROM STREAM(totals);`),
      cdcTable('changes', { query: 'select * from stream(t)', keys: ['id'], sequenceBy: 'seq' }),
      streamingTable('e', { query: 'select * from stream(changes)' }),
      streamingTable('f', { query: 'select distinct x from stream(t)' }),
      materializedView('reader', { query: 'select * from f' }),
    ]),
  )
  expect([error, ...error.others].map(({ place, reason }) => `${place.subject}: ${reason}`).sort()).toEqual([
    expect.stringMatching(/^a: .* cannot depend on current_date/),
    expect.stringMatching(/^b: .* cannot depend on now/),
    expect.stringMatching(/^c: .* LIMIT/),
    expect.stringMatching(/^d: "totals" is not only added to/),
    expect.stringMatching(/^e: "changes" is not only added to/),
    expect.stringMatching(/^f: .* DISTINCT/),
    ...['g', 'h', 'i'].map((name) => `${name}: a stream cannot be read with a join to another stream`),
  ])
})
