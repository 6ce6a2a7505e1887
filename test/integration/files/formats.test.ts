import { readdirSync, readFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { parquetWriteBuffer } from 'hyparquet-writer'
import { materializedView } from 'pg-sluice'
import { describe, expect } from 'vitest'
import { realData, test } from '../../support/database.js'
import { readFiles, windows1252 } from '../../support/files.js'
import { seeded } from '../../support/seed.js'

const names = ['id', 'full_name', 'price', 'order_date']
const rows = [
  ['1', 'Zoë, "Z" €', '1234.5', '2020-03-25'],
  ['2', null, '-0.25', '2020-04-01'],
  ['3', 'Al', null, null],
]
const csv = 'Id,Full Name,Price,Order Date\n1,"Zoë, ""Z"" €",1234.5,2020-03-25\n2,,-0.25,2020-04-01\n3,Al,,\n'
const german =
  'Id;Full Name;Price;Order Date\r\n1;"Zoë, ""Z"" €";1.234,5;25.03.2020\r\n2;;-0,25;01.04.2020\r\n3;Al;;\r\n'
const separated = (separator) => csv.replace(/,(?! )/g, separator)
const objects = rows.map(([id, name, price, day]) => ({
  Id: Number(id),
  'Full Name': name,
  Price: price && Number(price),
  'Order Date': day,
}))
const lines = objects.map((object) => `${JSON.stringify(object)}\n`).join('')
const parquet = (codec) =>
  Buffer.from(
    parquetWriteBuffer({
      codec,
      compressors: { GZIP: gzipSync },
      rowGroupSize: 2,
      columnData: [
        { name: 'Id', data: [1n, 2n, 3n] },
        { name: 'Full Name', data: rows.map((row) => row[1]) },
        { name: 'Price', data: [1234.5, -0.25, null] },
        { name: 'Order Date', data: [18346, 18353, null] },
      ],
      schema: [
        { name: 'root', num_children: 4 },
        { name: 'Id', type: 'INT64', repetition_type: 'OPTIONAL' },
        { name: 'Full Name', type: 'BYTE_ARRAY', converted_type: 'UTF8', repetition_type: 'OPTIONAL' },
        { name: 'Price', type: 'DOUBLE', repetition_type: 'OPTIONAL' },
        { name: 'Order Date', type: 'INT32', converted_type: 'DATE', repetition_type: 'OPTIONAL' },
      ],
    }),
  )

test('one table gives the same rows however it is saved', async ({ db }) => {
  const savings = {
    'plain.csv': csv,
    'bom.csv': `\ufeff${csv}`,
    'utf16le.csv': Buffer.from(`\ufeff${csv}`, 'utf16le'),
    'utf16be.csv': Buffer.from(`\ufeff${csv}`, 'utf16le').swap16(),
    'utf16-unmarked.txt': Buffer.from(separated('\t'), 'utf16le'),
    'legacy.csv': windows1252(csv),
    'crlf.csv': csv.replaceAll('\n', '\r\n'),
    'cr.csv': csv.replaceAll('\n', '\r'),
    'mixed.csv': csv.replace('\n', '\r\n').replace('25\n', '25\r').trimEnd(),
    'semicolon.csv': separated(';'),
    'spaced.csv': separated(', '),
    'minus-sign.csv': csv.replace('-0.25', '\u22120.25'),
    'bar.csv': separated('|'),
    'tab.tsv': separated('\t'),
    'stated.csv': `sep=;\n${separated(';')}`,
    'german.csv': german,
    'american.csv': csv
      .replace('1234.5', '"1,234.5"')
      .replace('2020-03-25', '3/25/2020')
      .replace('2020-04-01', '4/1/2020'),
    'month-names.csv': csv.replace('2020-03-25', '25-Mar-2020').replace('2020-04-01', '"April 1, 2020"'),
    'blank-rows.csv': `\n${csv.replace('\n2', '\n\n,,,\n2')}\n\n`,
    'title.csv': `Sales report\n\n${csv}`,
    'padded-title.csv': `Sales report;;;\r\nQ1;;;\r\n${german}`,
    'trailing.csv': csv.replaceAll('\n', ',,\n'),
    'quoted.csv': [names, ...rows]
      .map((row) => row.map((value) => `"${(value ?? '').replaceAll('"', '""')}"`).join(','))
      .join('\n'),
    'zipped.csv.gz': gzipSync(csv),
    'lines.jsonl': lines,
    'lines.json': `\ufeff${lines.replaceAll('\n', '\r\n\r\n')}`,
    'array.json': JSON.stringify(objects),
    'pretty.json': JSON.stringify(objects, null, 2),
    'objects.json': objects.map((object) => JSON.stringify(object, null, 2)).join('\n'),
    'zipped.json.gz': gzipSync(JSON.stringify(objects)),
    'snappy.parquet': parquet('SNAPPY'),
    'gzip.parquet': parquet('GZIP'),
  }
  for (const [name, content] of Object.entries(savings)) {
    const read = await readFiles(db, { [name]: content })
    expect(read, name).toMatchObject({ names, rows, rescued: [] })
    expect([read.types[0], read.types[3]], name).toEqual(['bigint', 'date'])
    expect(read.warnings.join().includes('Windows-1252'), name).toBe(name === 'legacy.csv')
  }
})

test('files are joined by column name, and hidden and temporary ones are passed over', async ({ db }) => {
  const junk = Object.fromEntries(
    ['.hidden.csv', '_SUCCESS', '~$a.csv', 'c.csv.tmp', '_temporary/d.csv'].map((name) => [name, 'id\n99\n']),
  )
  const read = await readFiles(db, {
    'a.csv': 'id,v\n1,2\n',
    'b.json': '{\n"V": 2.5, "extra": {"k": [1]}\n}',
    'year=2020/c.csv': 'v,id\n7,3\n',
    'empty.csv': '',
    'header.csv': 'id,v\n',
    ...junk,
  })
  expect(read).toMatchObject({
    names: ['id', 'v', 'extra', 'year'],
    types: ['bigint', 'numeric', 'jsonb', 'bigint'],
    warnings: [],
  })
  expect(read.rows).toEqual([
    ['1', '2', null, null],
    [null, '2.5', '{"k": [1]}', null],
    ['3', '7', null, '2020'],
  ])
})

test('Parquet decimals, microseconds and nested values stay exact', async ({ db }) => {
  const optional = { repetition_type: 'OPTIONAL' }
  const file = parquetWriteBuffer({
    columnData: [
      { name: 'd', data: [-123456789012345678901234567n] },
      { name: 'at', data: [1_600_000_000_123_456n] },
      { name: 's', data: [{ big: 10000000000000001n }] },
    ],
    schema: [
      { name: 'root', num_children: 3 },
      {
        name: 'd',
        type: 'FIXED_LEN_BYTE_ARRAY',
        type_length: 16,
        converted_type: 'DECIMAL',
        precision: 38,
        scale: 10,
        ...optional,
      },
      { name: 'at', type: 'INT64', converted_type: 'TIMESTAMP_MICROS', ...optional },
      { name: 's', num_children: 1, ...optional },
      { name: 'big', type: 'INT64', ...optional },
    ],
  })
  expect((await readFiles(db, { 'a.parquet': Buffer.from(file) })).rows).toEqual([
    ['-12345678901234567.8901234567', '2020-09-13 12:26:40.123456+00', '{"big": 10000000000000001}'],
  ])
})

test('random tables in random dialects read back equal', async ({ db }) => {
  const text = fc.string({ unit: fc.constantFrom(...'ab ,;|\t"\'\\\n\réß€'), maxLength: 8 }).map((rest) => `x${rest}`)
  const kinds = {
    text,
    whole: fc.bigInt(-(10n ** 18n), 10n ** 18n).map(String),
    decimal: fc
      .tuple(fc.bigInt(1n, 10n ** 25n), fc.integer({ min: 10, max: 99 }))
      .map(([whole, cents]) => `${whole}.${cents}`),
    day: fc
      .date({ min: new Date('1900-01-01'), max: new Date('2100-01-01'), noInvalidDate: true })
      .map((date) => date.toISOString().slice(0, 10)),
  }
  const table = fc
    .array(fc.constantFrom(...Object.keys(kinds)), { minLength: 1, maxLength: 5 })
    .chain((chosen) =>
      fc.array(fc.tuple(kinds.whole, ...chosen.map((kind) => fc.option(kinds[kind]))), { minLength: 1, maxLength: 12 }),
    )
  const dialect = fc.record({
    separator: fc.constantFrom(',', ';', '\t', '|'),
    ends: fc.array(fc.constantFrom('\n', '\r\n', '\r'), { minLength: 1, maxLength: 3 }),
    quoteAll: fc.boolean(),
    encode: fc.constantFrom(
      (content) => content,
      (content) => `\ufeff${content}`,
      (content) => Buffer.from(`\ufeff${content}`, 'utf16le'),
      (content) => gzipSync(content),
    ),
    // A long file is read in pieces, and mostly by the fast way.
    copies: fc.constantFrom(1, 1, 1, 1500),
  })
  await fc.assert(
    fc.asyncProperty(table, dialect, async (once, { separator, ends, quoteAll, encode, copies }) => {
      const written = Array.from({ length: copies }, () => once).flat()
      const field = (value) =>
        quoteAll || /["\r\n]/.test(value ?? '') || value?.includes(separator)
          ? `"${(value ?? '').replaceAll('"', '""')}"`
          : (value ?? '')
      const content = [once[0].map((_, at) => `c${at}`), ...written]
        .map((row, at) => row.map(field).join(separator) + ends[at % ends.length])
        .join('')
      const read = await readFiles(db, { 'a.csv': encode(content) })
      expect(JSON.stringify(read.rows.sort())).toBe(JSON.stringify(written.sort()))
      expect(read.rescued).toEqual([])
    }),
    seeded(40),
  )
})

describe.skipIf(!realData)('real files', () => {
  test('csv-spectrum reads as its expected files say', async ({ db }) => {
    const folder = `${realData}/csv-spectrum`
    const cases = readdirSync(folder).filter((name) => name.endsWith('.csv'))
    expect(cases.length).toBeGreaterThan(9)
    for (const path of cases) {
      const expected = JSON.parse(readFileSync(`${folder}/${path.replace('.csv', '.json')}`, 'utf8'))
      expect(await readFiles(db, folder, { path }), path).toMatchObject({
        names: Object.keys(expected[0]),
        rows: expected.map((row) => Object.values(row).map((value) => value || null)),
        rescued: [],
      })
    }
  })

  test('the Parquet cases read right', async ({ db }) => {
    const read = (name) => readFiles(db, `${realData}/parquet`, { path: `${name}.parquet` })
    for (const name of ['delta_binary_packed', 'delta_byte_array']) {
      const expected = readFileSync(`${realData}/parquet/${name}_expect.csv`, 'utf8').trim().split(/\r?\n/).slice(1)
      const fields = (line) =>
        [...`${line},`.matchAll(/(?:"([^"]*)"|([^,]*)),/g)].map(([, quoted, bare]) => quoted || bare || null)
      expect((await read(name)).rows).toEqual(expected.map(fields))
    }
    // These files come without expected output; the values are those that their writers put in.
    for (const name of ['fixed_length_decimal', 'int64_decimal'])
      expect((await read(name)).rows.flat()).toEqual(Array.from({ length: 24 }, (_, at) => `${at + 1}.00`))
    expect((await read('alltypes_plain.snappy')).rows[1]).toEqual([
      '7',
      'false',
      '1',
      '1',
      '1',
      '10',
      '1.1',
      '10.1',
      '04/01/09',
      '1',
      '2009-04-01 00:01:00',
    ])
    expect((await read('list_columns')).rows).toEqual([
      ['[1, 2, 3]', '["abc", "efg", "hij"]'],
      ['[null, 1]', null],
      ['[4]', '["efg", null, "hij", "xyz"]'],
    ])
    expect((await read('nested_maps.snappy')).rows[0]).toEqual(['{"a": {"1": true, "2": false}}', '1', '1'])
    expect((await read('nulls.snappy')).rows).toEqual(Array(8).fill(['{"b_c_int": null}']))
    expect(await read('byte_stream_split.zstd')).toMatchObject({
      types: ['real', 'double precision'],
      rows: { length: 300, 0: ['1.7640524', '-1.3065268517353166'] },
    })
  })

  test('markets and taxi-zips give their figures', async ({ db }) => {
    const { datasets } = await db.update([
      materializedView('markets', {
        query: `select * from read_files('${realData}/markets/*.csv')`,
        expect: { a: 'website is not null', b: `organic is distinct from 'Y'`, c: '_rescued_data is null' },
      }),
      materializedView('zips', {
        query: `select * from read_files('${realData}/taxi-zips')`,
        expect: {
          a: 'trip_distance > 0 and trip_distance < 400',
          b: 'fare_amount > 3 and fare_amount < 1500',
          c: 'pickup_zip > 10000 and pickup_zip < 100000',
        },
      }),
    ])
    expect(
      datasets.map(({ inputRows, expectations }) => [
        inputRows,
        ...expectations.map(({ failedRecords }) => failedRecords),
      ]),
    ).toEqual([
      [8662, 3457, 2356, 0],
      [10_000, 35, 82, 7],
    ])
  })
})
