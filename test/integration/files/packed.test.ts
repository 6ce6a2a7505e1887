import { expect } from 'vitest'
import { failureOf, test } from '../../support/database.js'
import { batchFiles, readFiles, streamFiles } from '../../support/files.js'
import { workbookOf, zipOf, zstdOf } from '../../support/workbook.js'

const day = (v, format = 'dd/mm/yyyy') => ({ v, format })

test('a sheet gives its stored values, from the header under its title', async ({ db }) => {
  const book = workbookOf({
    Orders: [
      ['Orders of June'],
      [],
      [null, 'Id', 'Day', 'At', 'Clock', 'Cost', 'Zip', 'Paid', 'Memo'],
      [
        null,
        { v: '12345678901234567' },
        day(45809),
        day(45809.5625, 'm/d/yy h:mm'),
        day(0.75, 'h:mm'),
        { v: '1.1000000000000001', format: '0.00" days"' },
        day(417, '00000'),
        true,
        '1,250',
      ],
      [
        null,
        { v: 2, f: '1+1' },
        day(59),
        day(61, 'm/d/yy h:mm'),
        null,
        { v: '#DIV/0!', t: 'e', f: '1/0' },
        null,
        false,
        { v: 'a & b_x000D_', t: 'str', f: 'X' },
      ],
      [null, 3, null, null, null, { f: 'SUM(F4:F5)' }],
    ],
  })
  const read = await readFiles(db, { 'a.xlsx': book })
  expect(read.types).toEqual([
    'bigint',
    'date',
    'timestamp',
    'time without time zone',
    'numeric',
    'text',
    'boolean',
    'text',
  ])
  expect(read.rows).toEqual([
    ['12345678901234567', '2025-06-01', '2025-06-01 13:30:00', '18:00:00', '1.1', '00417', 'true', '1,250'],
    ['2', '1900-02-28', '1900-03-01 00:00:00', null, null, null, 'false', 'a & b\r'],
    ['3', null, null, null, null, null, null, null],
  ])
  expect(read.rescued).toMatchObject([{ cost: '#DIV/0!', _line: 5 }, { cost: '=SUM(F4:F5)' }])
})

test('a sheet loses no row to a title, no zero of a code, and no day of a sum of hours', async ({ db }) => {
  const read = (rows) => readFiles(db, { 'a.xlsx': workbookOf({ s: rows }) })
  expect((await read([['name'], ['Ann', 'left'], ['Bob', 'new'], ['Cy']])).rows.map(([name]) => name)).toEqual([
    'Ann',
    'Bob',
    'Cy',
  ])
  expect(
    (
      await read([
        ['ssn', 'hours'],
        [day(12345678, '000\\-00\\-0000'), day(1.25, 'hh:mm')],
      ])
    ).rows,
  ).toEqual([['012345678', '30:00:00']])
  const titled = await read([
    ['Sales report', null, day(45809)],
    ['id', 'item', 'sum'],
    [1, 'cog', 5],
  ])
  expect(titled.warnings).toContainEqual(expect.stringContaining('skipRows => 1'))
})

test('a sheet is chosen by name or number, in either epoch, in a stream too', async ({ db }) => {
  const book = workbookOf({ First: [['n'], [1]], 2025: [['day'], [day(44347)]] }, { date1904: true })
  const rowsOf = async (sheet) => (await streamFiles(db, { 'a.xlsx': book }, `sheet => ${sheet}`)).rows
  // Keys that are numbers come first in an object, so that sheet is the first.
  for (const sheet of [`'2025'`, '1']) expect(await rowsOf(sheet)).toMatchObject([{ day: '2025-06-01' }])
  expect(await rowsOf(`'first'`)).toMatchObject([{ n: 1 }])
  expect((await failureOf(rowsOf(`'Other'`))).message).toContain('"2025", "First"')
  expect((await batchFiles(db, { 'a.xlsx': book })).warnings).toEqual([expect.stringContaining('not First')])
})

test('the files in an archive are read like those in a folder', async ({ db }) => {
  const archive = zipOf({
    './a.csv': 'id,sum\n1,5\n',
    'day=7/b.jsonl': '{"id": 2, "sum": 6}',
    'c.xlsx': workbookOf({
      s: [
        ['id', 'sum'],
        [3, 7],
      ],
    }),
    '__MACOSX/._a.csv': 'x',
    'README.md': 'Hello',
  })
  for (const read of [batchFiles, streamFiles]) {
    const { rows } = await read(db, { 'a.zip': archive, 'b.csv.zst': zstdOf('id,su', 'm\n4,', ['8', 2], '\n') })
    expect(rows).toMatchObject([
      { id: 1, sum: 5 },
      { id: 3, sum: 7 },
      { id: 2, sum: 6, day: 7 },
      { id: 4, sum: 88 },
    ])
  }
})

test('what is cut short, damaged or expands too far is refused', async ({ db }) => {
  const [zip, zstd] = [zipOf({ 'a.csv': `id\n${'12\n'.repeat(500)}` }), zstdOf('id\n1\n', '2\n3\n')]
  const wrongSum = Buffer.from(zip)
  wrongSum[zip.lastIndexOf('PK\x01\x02') + 16] ^= 1
  const huge = Buffer.from(zip)
  huge.writeUInt32LE(4e9, zip.lastIndexOf('PK\x01\x02') + 24)
  for (const [name, content, words] of [
    ['a.zip', zip.subarray(0, -30), 'cut short'],
    ['a.zip', wrongSum, 'checksum'],
    ['a.zip', huge, 'maxExpansion'],
    ['a.csv.zst', zstd.subarray(0, -2), 'cut short'],
    ['a.csv.zst', zstd.subarray(0, -7), 'cut short'],
    ['a.csv.zst', zstd.subarray(0, 3), 'cut short'],
    ['a.parquet.zst', zstdOf(...Array(2100).fill(['x', 131_072])), 'maxExpansion'],
    ['a.xlsx', 'id\n1\n', 'no .xlsx workbook'],
  ]) {
    expect(await failureOf(readFiles(db, { [name]: content })), words).toMatchObject({
      code: 'FILE_UNREADABLE',
      message: expect.stringMatching(new RegExp(`${name}[\\s\\S]*${words}`)),
    })
  }
})
