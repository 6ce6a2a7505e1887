import { expect } from 'vitest'
import { failureOf, test } from '../../support/database.js'
import { batchFiles, readFiles, streamFiles, windows1252 } from '../../support/files.js'
import { zipOf } from '../../support/workbook.js'

const lines = (count, line) => Array.from({ length: count }, (_, at) => `${line(at + 1)}\n`).join('')

// Each case: the file, its columns, how many rows it has, how many of those are rescued, and a word of its warning.
test.for([
  ['a long preamble', `${lines(40, (n) => `Remark ${n}`)}id,sum\n1,5\n2,6\n`, 'id sum', 2, 0, 'skipRows'],
  [
    'a long preamble above text',
    `${lines(40, (n) => `Remark ${n}`)}who,what\nx,y\nu,v\n`,
    'remark_1',
    42,
    0,
    'skipRows => 40',
  ],
  [
    'pairs above the header',
    'Account,1234\nPeriod,June\nid,day,sum,memo\n1,2025-06-01,5,x\n2,2025-06-02,6,y\n',
    'id day sum memo',
    2,
    0,
    'skipRows',
  ],
  ['a title with a comma', 'Sales, June\nid;sum\n1;5,5\n2;6,5\n3;7,5\n', 'id sum', 3, 0, 'skipRows'],
  ['a rare separator', 'id^name^sum\n1^cog^5\n2^pin^6\n', 'id name sum', 2, 0],
  ['an unknown separator', 'id:name\n1:cog\n2:pin\n', 'id_name', 2, 0, "sep => ':'"],
  ['a list', 'Full Name\nAda North\nBo West\n', 'full_name', 2, 0],
  ['exponents without a header', '3e4,1.5e-2\n10,0.5\n', '_3e4 _1_5e_2', 1, 0, 'header => false'],
  ['a report without rows', 'Weekly stock\n\nid,name,sum\n', 'id name sum', 0, 0, 'skipRows'],
  [
    'short rows',
    'name;cost;memo\ncog;2,50;tin\npin;0,30\naxle;6,00;long\nrod;0,15\n',
    'name cost memo',
    4,
    2,
    'rescued',
  ],
  [
    'lists in values',
    'name,tags\ncog,red;wide;tin\npin,grey;thin;zinc\naxle,red;long;iron\nrod,red, dull;thin;tin\n',
    'name tags',
    4,
    1,
    'rescued',
  ],
  [
    'rows that grow wider',
    `name,shelf\ncog,low\npin,top\n${lines(4, () => 'rod,mid,spare,old')}`,
    'name shelf',
    6,
    4,
    'rescued',
  ],
  ['wider text after a gap', 'name,city\nAnn,Rome\n\nBob,Oslo,x\nCy,Bern,y\n', 'name city', 3, 2, 'skipRows => 3'],
  ['one wider row after a gap', 'name,city\nAnn,Rome\n\nBob,Oslo,x\n', 'name city', 2, 1, 'skipRows => 3'],
  ['wider numbers after a gap', 'id,n\n1,5\n2,6\n\nx,7,a\ny,8,b\n', 'id n', 4, 2, 'rescued'],
  ['a list of addresses', 'email\na@x.org\nb@x.org;c@x.org\nd@x.org;e@x.org\n', 'email', 3, 0, 'one column'],
  ['a list of names', 'Team member\nSmith, John\nDoe, Jane\nRoe, Al\n', 'team_member', 3, 0, 'one column'],
  ['columns without names', 'name,,\nbolt,red,zinc\nnut,blue,iron\nrod,red,tin\n', 'name _c1 _c2', 3, 0, 'skipRows'],
  ['a title above text', 'Weekly stock\nname,colour\nbolt,red\nnut,blue\n', 'name colour', 2, 0, 'skipRows'],
  [
    'pairs as wide as the table',
    'Report,Sales\nRegion,North\n\nitem,total\nbolt,5\n',
    'report sales',
    3,
    0,
    'skipRows => 3',
  ],
])('%s', async ([, content, names, count, rescued, warning], { db }) => {
  const read = await readFiles(db, { 'a.csv': content })
  expect([read.names.join(' '), read.rows.length, read.rescued.length]).toEqual([names, count, rescued])
  expect(read.warnings).toEqual(warning ? expect.arrayContaining([expect.stringContaining(warning)]) : [])
})

test('the space after a separator may be missing before a quote', async ({ db }) => {
  const read = (text) => readFiles(db, { 'a.csv': `id, name\n${text}2,"B, z"\n` })
  expect((await read('1, Ann\n')).rows).toEqual([
    ['1', 'Ann'],
    ['2', 'B, z'],
  ])
  expect((await read('1, A,n\n3, C,y\n')).rescued).toMatchObject([{ _corrupt_record: '2,"B, z"' }])
})

test('a report without rows adds nothing to a stream, even under a title that is not set off', async ({ db }) => {
  const { rows } = await streamFiles(db, { 'a.csv': 'Stock\nid,sum\n1,5\n2,6\n', 'b.csv': 'Stock\nid,sum\n' })
  expect(rows).toEqual([1, 2].map((id) => ({ id, sum: id + 4, _rescued_data: null })))
})

test('notes and checksums in an inbox are passed over, and data of any name is read', async ({ db }) => {
  const strays = {
    'README.txt': 'Drop zone\n',
    'how-to.txt': 'Drop zone\n\nLeave the weekly exports in this folder.\n',
    'a.csv.md5': 'x\n',
    sums: `${'0a'.repeat(16)}  a.csv\n`,
    'manifest.json': '{"files": 3}',
  }
  const data = { 'a.txt': 'id,sum\n1,5\n', 'b.dat': 'id,sum\n2,6\n', 'part-00000': 'id,sum\n3,7\n' }
  const { rows, warnings } = await batchFiles(db, { ...strays, ...data }, `format => 'csv'`)
  expect(rows).toEqual([1, 2, 3].map((id) => ({ id, sum: id + 4, _rescued_data: null })))
  for (const name of Object.keys(strays)) expect(warnings.join()).toContain(name)
  for (const name of ['README.txt', 'how-to.txt']) {
    const alone = await streamFiles(db, { [name]: strays[name] }).catch((error) => ({ rows: [], error }))
    expect(alone.rows).toEqual([])
  }
})

test.for([
  ['Delta', { '_delta_log/0.json': '{}', 'day=1/a.parquet': 'PAR1' }, ''],
  ['Delta', { 't/_delta_log/0.json': '{}', 't/day=1/a.parquet': 'PAR1' }, 't/day=1/*.parquet'],
  ['Delta', { 'a.zip': zipOf({ 't/_delta_log/0.json': '{}', 't/day=1/a.parquet': 'PAR1' }) }, ''],
  ['Iceberg', { 'metadata/v1.metadata.json': '{}', 'data/a.parquet': 'PAR1' }, 'data'],
])('a table of %s is refused by name', async ([kind, files, path], { db }) => {
  expect((await failureOf(readFiles(db, files, { path }))).message).toContain(`${kind} table`)
})

test('NaN and Infinity in JSON are values, or are rescued where jsonb has none', async ({ db }) => {
  const records = ['{"x": 1.5, "s": "NaN"}', '{"x": NaN, "deep": [NaN]}', '{"x": -Infinity}']
  for (const files of [{ 'a.jsonl': records.join('\n') }, { 'a.json': `[${records}]` }])
    expect((await batchFiles(db, files)).rows).toMatchObject([
      { x: 1.5, s: 'NaN' },
      { x: 'NaN', _rescued_data: { deep: '[NaN]' } },
      { x: '-Infinity' },
    ])
})

test.for([
  ['gbk', 'b9e3d6dd', '广州'],
  ['gbk', 'c3bacbaeb8d6', '煤水钢'],
  ['gbk', 'b1b1bea9', '北京'],
  ['macintosh', '4d9f6c6c6572', 'Müller'],
  ['cp850', '4d946c6c6572', 'Möller'],
  ['windows-1250', '57726f63b36177', 'Wrocław'],
  ['shift_jis', '837c8358 8367', 'ポスト'],
  ['shift_jis', '8b9e9373', '京都'],
  ['big5', 'a578a55f', '台北'],
  ['euc-kr', 'bcadbfef', '서울'],
  ['windows-1251', 'cceef1eae2e0', 'Москва'],
])('text in %s is refused until its encoding is given', async ([encoding, hex, text], { db }) => {
  const files = {
    'a.csv': Buffer.concat([Buffer.from('id|name\n1|'), Buffer.from(hex.replace(' ', ''), 'hex'), Buffer.from('\n')]),
  }
  const { hint } = await failureOf(readFiles(db, files))
  expect([hint.includes(`'${encoding}'`), hint.includes('1252')]).toEqual([true, false])
  expect((await readFiles(db, files, { options: `encoding => '${encoding}'` })).rows).toEqual([['1', text]])
})

test('Western text is still read as Windows-1252', async ({ db }) => {
  for (const text of ['é', 'Größe', 'ação', 'été', '«à»', '12\u00a0€', 'Hämäläinen', '£5', '20°C', '±½°', '5m³'])
    expect((await readFiles(db, { 'a.csv': windows1252(`id,name\n1,${text}\n`) })).rows).toEqual([['1', text]])
})

test('of very many columns, those that are named load, and all of them get advice', async ({ db }) => {
  const row = (cell) => Array.from({ length: 1200 }, (_, at) => cell(at + 1)).join(',')
  const files = { 'a.csv': `${row((n) => `k${n}`)}\n${row((n) => n)}\n` }
  expect((await readFiles(db, files, { select: 'k1, k1200' })).rows).toEqual([['1', '1200']])
  expect((await failureOf(readFiles(db, files))).message).toMatch(/1,201 columns|1,200 columns.*\nName the columns/)
})
