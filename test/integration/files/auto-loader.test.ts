import { rmSync, utimesSync } from 'node:fs'
import { parquetWriteBuffer } from 'hyparquet-writer'
import { materializedView, streamingTable } from 'pg-sluice'
import { expect } from 'vitest'
import { failureOf, test } from '../../support/database.js'
import { folderWith } from '../../support/folder.js'

const spark = { dialect: 'databricks' }
const parquet = Buffer.from(parquetWriteBuffer({ columnData: [{ name: 'id', data: [7], type: 'INT32' }] }))

/** Datasets from their queries, in which @ stands for the folder. */
const datasetsOf = (kind, folder, queries) =>
  Object.entries(queries).map(([name, from]) =>
    kind(name, { query: `select * from ${from.replaceAll('@', folder.path)}` }),
  )

/** Each table's rows, without what is NULL, and with only the values of what was rescued. */
async function contents(db, names) {
  const found = {}
  for (const name of names)
    found[name] = await db.column(`select jsonb_strip_nulls(to_jsonb(t) - '_update_id') #- '{_rescued_data,_reason}'
      #- '{_rescued_data,_line}' #- '{_rescued_data,_file_path}' from p.${name} as t order by ctid`)
  return found
}

const columnsOf = (db, name) =>
  db.value(`select string_agg(attname || ' ' || format_type(atttypid, atttypmod), ', ' order by attnum) from pg_attribute
    where attrelid = 'p.${name}'::regclass and attnum > 0 and not attisdropped and attname <> '_update_id'`)

test('a path is a table, with the columns that Spark gives it', async ({ db }) => {
  const folder = folderWith({
    "Pet's/kind=cat/a.json": '{"name":"Tom","born":"2020-01-02","age":3}\n',
    "Pet's/old/b.json": '{"name":"Rex"}\n',
    'Rows/a.csv': 'id;x,name\n7,"a\\"b"\n',
    'Lines/a.log': 'one, two\n\n"three',
    'a.parquet': parquet,
  })
  const views = {
    pets: "JSON.`@/Pet's` as p",
    fields: 'csv.`@/Rows`',
    lines: 'text.`@/Lines`',
    typed: 'parquet.`@/a.parquet`',
  }
  const streams = { bare: 'STREAM parquet.`@/a.parquet` s', called: 'STREAM(parquet.`@/*.parquet`)' }
  const { warnings } = await db.update(
    [...datasetsOf(materializedView, folder, views), ...datasetsOf(streamingTable, folder, streams)],
    {},
    spark,
  )
  expect(await contents(db, Object.keys({ ...views, ...streams }))).toEqual({
    pets: [{ age: 3, born: '2020-01-02', name: 'Tom', kind: 'cat' }],
    fields: [
      { _c0: 'id;x', _c1: 'name' },
      { _c0: '7', _c1: 'a"b' },
    ],
    lines: [{ value: 'one, two' }, { value: '' }, { value: '"three' }],
    typed: [{ id: 7 }],
    bare: [{ id: 7 }],
    called: [{ id: 7 }],
  })
  expect(await columnsOf(db, 'pets')).toBe('age bigint, born text, name text, kind text')
  expect(warnings).toEqual([expect.stringMatching(/only read_files reads subfolders: .*old\/b\.json/)])
})

test('cloud_files gives text unless it is told to infer, and a stream keeps the types that it has', async ({ db }) => {
  const folder = folderWith({ 'csv/a.csv': 'id\n7\n', 'json/a.json': '{"id":7,"toy":{"a":1}}\n', 'a.parquet': parquet })
  const infer = "map('cloudFiles.inferColumnTypes', 'true')"
  const queries = {
    texts: `cloud_files("@/csv", "csv", map("inferSchema", "true"))`,
    nested: "STREAM cloud_files('@/json', 'json', map())",
    inferred: `STREAM(cloud_files('@/json', 'json', ${infer}))`,
    typed: "cloud_files('@/a.parquet', 'parquet')",
  }
  const update = (older) => db.update(datasetsOf(streamingTable, folder, { ...queries, older }), {}, spark)
  await update("stream(read_files('@/json'))")
  folder.write('json/b.json', '{"id":8,"toy":{"a":2},"legs":4}\n')
  await update("cloud_files('@/json', 'json')")
  const columns = {}
  for (const name of [...Object.keys(queries), 'older']) columns[name] = await columnsOf(db, name)
  expect(columns).toEqual({
    texts: 'id text, _rescued_data jsonb',
    nested: 'id text, toy text, _rescued_data jsonb, legs text',
    inferred: 'id bigint, toy jsonb, _rescued_data jsonb, legs bigint',
    typed: 'id integer, _rescued_data jsonb',
    older: 'id bigint, toy jsonb, _rescued_data jsonb, legs text',
  })
  expect(await db.column('select toy from p.nested order by id')).toEqual(['{"a":1}', '{"a":2}'])
})

test("Auto Loader's options choose files, columns and rows", async ({ db }) => {
  const folder = folderWith({
    'in/Region=eu/year=2026/a.csv': 'n\n1\n',
    'in/b.csv': 'n\n2\n',
    'in/c.dat': 'n\n3\n',
    'bare/region=eu/a.csv': '1\n',
    'rough.csv': '#made, by, hand\n n , s \n#1,2\n 1 , a \n2," b "\n3\n4,c,d\n',
    'odd.json': '{"n":"x","_rescue":1}\n',
    'any.jsonl': '{"a":1}\n[2]\n',
    'note.txt': 'a\nb\n',
  })
  for (const [name, day] of Object.entries({ 'Region=eu/year=2026/a.csv': 1, 'b.csv': 2, 'c.dat': 3 }))
    utimesSync(folder.file(`in/${name}`), 0, new Date(`2026-07-0${day}T12:00:00Z`))
  const queries = Object.entries({
    regions: "'@/in', pathGlobFilter => '*.csv', `cloudFiles.partitionColumns` => 'region'",
    above: "'@/in/Region=eu', partitionColumns => 'region, year', schema => 'n int NOT NULL COMMENT \"a, b\"'",
    flat: "'@/in', fileNamePattern => '[^b].{csv,dat}', format => 'csv', partitionColumns => ''",
    headless: "'@/bare', header => false, schema => 'n int, region string'",
    timed:
      "'@/in', format => 'csv', modifiedAfter => '2026-07-02T13:59:00', MODIFIEDBEFORE => '2026-07-03 13:00:00.000000 UTC+1'",
    tidied: `'@/rough.csv', comment => '#', ignoreLeadingWhiteSpace => true, ignoreTrailingWhiteSpace => true,
      mode => 'dropmalformed', timeZone => 'Europe/Berlin', lineSep => '\\n', maxFilesPerTrigger => 5, \`cloudFiles.resourceTag.a\` => 'b'`,
    renamed: "'@/odd.json', rescuedDataColumn => '_rescue', schemaHints => 'n int'",
    whole: "'@/any.jsonl', singleVariantColumn => 'doc'",
    note: "'@/note.txt', format => 'text', wholeText => true",
  }).map(([name, given]) => [name, `read_files(${given})`])
  const datasets = datasetsOf(materializedView, folder, Object.fromEntries(queries))
  const { warnings } = await db.update(datasets, {}, { ...spark, timeZone: 'Europe/Berlin' })
  expect(
    await contents(
      db,
      queries.map(([name]) => name),
    ),
  ).toEqual({
    regions: [{ n: 1, region: 'eu' }, { n: 2 }],
    above: [{ n: 1, region: 'eu', year: 2026 }],
    flat: [{ n: 1 }, { n: 3 }],
    headless: [{ n: 1, region: 'eu' }],
    timed: [{ n: 2 }],
    tidied: [
      { n: 1, s: 'a' },
      { n: 2, s: ' b ' },
    ],
    renamed: [{ _rescue_2: 1, _rescue: expect.objectContaining({ n: 'x' }) }],
    whole: [{ doc: { a: 1 } }, { doc: [2] }],
    note: [{ value: 'a\nb\n' }],
  })
  expect(warnings.toSorted()).toEqual([
    'renamed: 1 row of 1 row had data rescued into _rescue',
    "tidied: mode => 'DROPMALFORMED' left out 2 records",
    'tidied: these options change no value, and are ignored: maxFilesPerTrigger, resourceTag',
  ])
})

test('schemaEvolutionMode says what becomes of a new column', async ({ db }) => {
  const folder = folderWith({ 'a.csv': 'n\n1\n' })
  const stream = (mode, more = '') => `stream(read_files('@', schemaEvolutionMode => '${mode}'${more}))`
  const queries = {
    rescuing: stream('rescue'),
    dropping: stream('none'),
    keeping: stream('none', ", rescuedDataColumn => '_rescued_data'"),
    failing: stream('failOnNewColumns'),
  }
  const update = (more) => db.update(datasetsOf(streamingTable, folder, { ...queries, ...more }))
  await update()
  folder.write('b.csv', 'n,s\n2,x\n')
  expect((await failureOf(update())).message).toMatch(/b\.csv: it has the new column "s", and schemaEvolutionMode/)
  await update({ failing: stream('failOnNewColumns', ", schemaHints => 's string'") })
  expect(await contents(db, Object.keys(queries))).toEqual({
    rescuing: [{ n: 1 }, { n: 2, _rescued_data: { s: 'x' } }],
    dropping: [{ n: 1 }, { n: 2 }],
    keeping: [{ n: 1 }, { n: 2, _rescued_data: { s: 'x' } }],
    failing: [{ n: 1 }, { n: 2, s: 'x' }],
  })
  expect(await columnsOf(db, 'dropping')).toBe('n bigint')
})

test('includeExistingFiles => false passes over the files of the first update', async ({ db }) => {
  const folder = folderWith({ 'a.csv': 'n\n1\n', 'b.csv': 'n\n2\n' })
  const update = (includes, options) =>
    db.update(
      datasetsOf(streamingTable, folder, { t: `stream(read_files('@', includeExistingFiles => ${includes}))` }),
      options,
    )
  const numbers = () => db.column('select n from p.t order by 1')
  await update(false)
  expect([await numbers(), await columnsOf(db, 't')]).toEqual([[], 'n bigint, _rescued_data jsonb'])
  folder.write('c.csv', 'n\n3\n')
  folder.write('a.csv', 'n\n10\n')
  rmSync(folder.file('b.csv'))
  expect((await update(false)).warnings).toEqual([])
  await update(true)
  expect(await numbers()).toEqual([3])
  expect((await failureOf(update(false, { fullRefresh: true }))).message).toMatch(
    /would lose rows: .* pass over .*c\.csv/,
  )
  await update(true, { fullRefresh: true })
  expect(await numbers()).toEqual([3, 10])
})

test('what cannot be honoured is refused by name', async ({ db }) => {
  const folder = folderWith({ 'a.csv': 'n\n1\n' })
  for (const [from, message] of [
    ['delta.`@`', /delta\.`…` is not supported/],
    ['STREAM json.`pets`', /no file matches .*pets/],
    ["cloud_files('@', 'avro')", /format => 'avro': it must be one of/],
    ["cloud_files('@', 'csv', map('header'))", /are written map\('name', 'value'/],
    ["cloud_files('@', 'csv', map('badRecordsPath', '/bad'))", /badRecordsPath => '\/bad' is not supported/],
    ["cloud_files('@', 'json', map('allowComments', 'true'))", /allowComments => 'true' is not supported/],
    ["cloud_files('@', 'csv', map('modifiedAfter', '2026-02-30'))", /modifiedAfter .* it must be a time/],
    ["cloud_files('@', 'csv', map('timeZone', 'Asia/Tokyo'))", /not the pipeline's zone, UTC/],
    ["cloud_files('@', 'csv', map('pathGlobFilter', '*.CSV'))", /no file matches .* and pathGlobFilter/],
    ["cloud_files('@', 'csv', map('cloudFiles.maxFilePerTrigger', '1'))", /Did you mean "maxFilesPerTrigger"/],
  ])
    expect((await failureOf(db.update(datasetsOf(streamingTable, folder, { t: from }), {}, spark))).message).toMatch(
      message,
    )
})
