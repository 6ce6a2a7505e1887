import { gzipSync } from 'node:zlib'
import { materializedView } from 'pg-sluice'
import { expect } from 'vitest'
import { failureOf, test } from '../../support/database.js'
import { readFiles, windows1252 } from '../../support/files.js'
import { folderWith } from '../../support/folder.js'

const column = (values) => ({ 'a.csv': `n,v\n${values.map((value, at) => `${at},"${value}"\n`).join('')}` })
const filler = (line) => line.repeat(60_000)

test('inference never changes a value', async ({ db }) => {
  const cases = [
    ['text', '00123', '5'],
    ['text', '29051_00040', '1'],
    ['text', 'SAT', 'NA'],
    ['text', '+15550100', '2'],
    ['text', '12E3', '1'],
    ['text', '0x1F', '1'],
    ['text', 'NaN', 'Infinity'],
    ['text', 'yes', 'no'],
    ['text', '2021-02-29', '2021-01-01'],
    ['text', '2013', '2014-06-28'],
    ['text', '1.2.3', '555 123 456'],
    ['text', '2020-01-01 10:00:00.123456789', '2020-01-01 10:00:00'],
    ['text', '2020-01-01 10:00:00+02', '2020-01-01 10:00:00'],
    ['bigint', '10000000000000001', '-9223372036854775808'],
    ['numeric', '9223372036854775808', '1'],
    ['numeric', '1', '0.10000000000000000000000000001'],
    ['timestamp', '2020-02-29 23:59:59.999999', '2020-01-01 00:00:00'],
    ['boolean', 'true', 'false'],
  ]
  const csv = [cases.map((_, at) => `c${at}`), cases.map((each) => each[1]), cases.map((each) => each[2])].join('\n')
  expect(await readFiles(db, { 'a.csv': csv })).toMatchObject({
    types: cases.map(([type]) => type),
    rows: [1, 2].map((at) => cases.map((each) => each[at])),
  })
  const json =
    '{"a": 10000000000000001, "b": 0.1234567890123456789012, "c": {"n": 10000000000000001}, "d": "123", "e": "2020-01-01T10:00:00.123456+02:00", "f": ""}'
  expect(await readFiles(db, { 'a.json': json })).toMatchObject({
    types: ['bigint', 'numeric', 'jsonb', 'text', 'timestamptz', 'text'],
    rows: [
      [
        '10000000000000001',
        '0.1234567890123456789012',
        '{"n": 10000000000000001}',
        '123',
        '2020-01-01 08:00:00.123456+00',
        '',
      ],
    ],
  })
})

test('a late value widens its column, and a late byte settles the encoding', async ({ db }) => {
  const read = await readFiles(db, {
    'a.csv': windows1252(`a,b,c,d,e\n${filler('1,2,,2020-01-31,x\n')}1.5,007,3,2020-02-30,é\n`),
  })
  expect(read.types).toEqual(['numeric', 'text', 'bigint', 'text', 'text'])
  expect([read.rows.length, read.rows.filter(([a]) => a !== '1')]).toEqual([
    60_001,
    [['1.5', '007', '3', '2020-02-30', 'é']],
  ])
})

test.for([
  ['03/04/2020', 'dateFormat', `dateFormat => 'dd/MM/yyyy'`, '2020-04-03'],
  ['6/28/16', 'dateFormat', `dateFormat => 'M/d/yy'`, '2016-06-28'],
  ['03/04/2020 5:03 PM', 'timestampFormat', `timestampFormat => 'M/d/yyyy h:mm a'`, '2020-03-04 17:03:00'],
  ['1,234', 'decimalSeparator', `decimalSeparator => ','`, '1.234'],
  ['1,234', 'decimalSeparator', `decimalSeparator => '.'`, '1234'],
])('%s stays text, with a warning that names %s', async ([value, option, options, settled], { db }) => {
  expect(await readFiles(db, column([value]))).toMatchObject({
    rows: [['0', value]],
    warnings: [expect.stringMatching(new RegExp(`"v" stays text.*${option}`))],
  })
  expect(await readFiles(db, column([value]), { options })).toMatchObject({ rows: [['0', settled]], warnings: [] })
})

test('options overrule each guess', async ({ db }) => {
  const cases = [
    [
      'header => false',
      '1,a\n2,b\n',
      {
        names: ['_c0', '_c1'],
        rows: [
          ['1', 'a'],
          ['2', 'b'],
        ],
      },
    ],
    [
      `header => false, schema => 'id INT, \`Full Name\` STRING'`,
      '007,a\n',
      { names: ['id', 'full_name'], types: ['integer', 'text'], rows: [['7', 'a']] },
    ],
    [
      `sep => '::', quote => '''', skipRows => 1, nullValue => 'NA'`,
      "a::b::c\nx::y\n'1::2'::NA\n",
      { names: ['x', 'y'], rows: [['1::2', null]] },
    ],
    [`escape => '\\'`, 'a,b\n"say \\"hi\\"",1\n', { rows: [['say "hi"', '1']] }],
    [`encoding => 'iso-8859-5'`, Buffer.from([0x61, 0x0a, 0xb4, 0xd0]), { rows: [['Да']], warnings: [] }],
    ['inferColumnTypes => false', 'a,b\n1,true\n', { types: ['text', 'text'] }],
    [`format => 'json'`, '{"a": 1}', { rows: [['1']] }],
    [
      `schemaHints => 'a decimal(4, 1)'`,
      'a,b\n1.25,1\n1.5,2\n',
      {
        rows: [
          [null, '1'],
          ['1.5', '2'],
        ],
        rescued: [{ a: '1.25', _line: 2 }],
      },
    ],
    [`schema => 'a int'`, 'a,b\n1,x\n', { names: ['a'], rescued: [{ b: 'x' }] }],
  ]
  for (const [options, content, expected] of cases)
    expect(await readFiles(db, { 'a.csv': content }, { options }), options).toMatchObject(expected)
  expect((await failureOf(readFiles(db, column([1]), { options: 'heder => true' }))).message).toContain(
    'Did you mean "header"?',
  )
})

test('column names are made usable and told apart', async ({ db }) => {
  const { names } = await readFiles(db, {
    'a.csv': ' Order Date ,updateTime,Price (€),名前,a,A,a_2,,2019,xmin\n1,2,3,4,5,6,7,8,9,10\n',
  })
  expect(names).toEqual(['order_date', 'updatetime', 'price', '名前', 'a', 'a_3', 'a_2', '_c7', '_2019', 'xmin_2'])
})

test.for([
  ['a short row', 'a.csv', '2,b', { _reason: 'it has 2 fields, not 3' }],
  ['a long row', 'a.csv', '2,b,c,20', { _surplus_fields: ['20'], n: 'c' }],
  ['a stray quote', 'a.csv', '2,"b,20', { _corrupt_record: '2,"b,20' }],
  ['a NUL byte', 'a.csv', '2,b\0c,20', { name: 'b\\0c' }],
  ['a repeated header', 'a.csv', 'id,name,n', { _reason: 'it repeats the header' }],
  ['a broken JSON line', 'a.jsonl', '{"id": 2, "name": "b', { _corrupt_record: '{"id": 2, "name": "b' }],
  ['a NUL in JSON', 'a.jsonl', '{"id": 2, "name": "\\u0000"}', { name: '"\\u0000"' }],
])('%s is rescued and loses no other row, or stops a FAILFAST read', async ([, name, bad, rescued], { db }) => {
  const [head, good] = name === 'a.csv' ? ['id,name,n\n', '1,"a",10\n'] : ['\n', '{"id": 1, "name": "a", "n": 10}\n']
  const files = { [name]: `${head}${good.repeat(20_000)}${bad}\n${good.repeat(3)}` }
  const read = await readFiles(db, files)
  expect(read).toMatchObject({
    types: ['bigint', 'text', 'bigint'],
    rescued: [{ ...rescued, _line: 20_002, _file_path: expect.stringContaining(name) }],
  })
  expect([read.rows.length, read.rows.filter((row) => row.join() === '1,a,10').length]).toEqual([20_004, 20_003])
  expect(read.warnings).toEqual(['t: 1 row of 20,004 rows had data rescued into _rescued_data'])
  expect((await failureOf(readFiles(db, files, { options: `mode => 'FAILFAST'` }))).message).toContain(
    `${name}, line 20002`,
  )
})

test('what cannot be read stops the update, naming the file', async ({ db }) => {
  const cases = [
    ['a.json', '[\n{"a": 1},\n{"a": oops},\n{"a": 3}]', 'a.json, line 3'],
    ['a.json', '[\n{"a": 1},\n{"a": 2}', 'ends before its array'],
    ['a.json', `{"a": ${'['.repeat(600)}${']'.repeat(600)}}`, 'nested more than 500'],
    ['a.csv', `${Array.from({ length: 1501 }, (_, at) => `c${at}`)}\n`, '1,501 columns'],
    ['a.csv', `a,b\n1,"${'x'.repeat(34_000_000)}"\n`, 'line 2: the record that starts here is longer'],
    ['a.csv', Buffer.concat([Buffer.from('a,b\né,1\n'), Buffer.from([0xe9, 0x2c, 0x32])]), 'a.csv, line 3'],
    ['a.csv', Buffer.from('d0cf11e0a1b11ae1', 'hex'), 'Excel workbook'],
    ['a.csv.gz', gzipSync(filler('1,2\n')).subarray(0, 100), 'a.csv.gz'],
    ['a.parquet', 'PAR1 and no more', 'a.parquet'],
  ]
  for (const [name, content, words] of cases) {
    expect(await failureOf(readFiles(db, { [name]: content })), words).toMatchObject({
      code: 'FILE_UNREADABLE',
      message: expect.stringContaining(words),
    })
  }
  expect((await failureOf(readFiles(db, column([1]), { path: '*.tsv' }))).code).toBe('FILE_NOT_FOUND')
})

test('_metadata is there when it is selected', async ({ db }) => {
  const files = { 'a $1.csv': `n,v\n${filler('1,2\n')}` }
  const read = await readFiles(db, files, {
    select: 'distinct *, _metadata.file_name, _metadata.file_size, _metadata.file_modification_time < now() as past',
  })
  expect(read).toMatchObject({
    names: ['n', 'v', 'file_name', 'file_size', 'past'],
    rows: [['1', '2', 'a $1.csv', '240004', 'true']],
  })
})

test('an error about a column that was read as text shows the value that made it so', async ({ db }) => {
  const { path } = folderWith({ 'a.csv': 'id,amount\n1,5\n2,n/a\n' })
  const error = await failureOf(
    db.update([
      materializedView('bronze', { query: `select * from read_files('${path}')` }),
      materializedView('silver', { query: 'select * from bronze', expect: { r: 'amount > 0' } }),
    ]),
  )
  expect(error.message).toMatch(/"n\/a" in .*a\.csv, line 3.*schemaHints => 'amount numeric'/)
})

test('a row of totals or a second header row is pointed out', async ({ db }) => {
  expect((await readFiles(db, column([1, 2, 3, 'Total']))).warnings).toEqual([
    expect.stringMatching(/"v" is text because of .*line 5/),
  ])
  expect((await readFiles(db, { 'a.csv': 'who,,what,\nid,name,kind,size\n' })).warnings).toEqual([
    expect.stringContaining('skipRows => 1'),
  ])
})
