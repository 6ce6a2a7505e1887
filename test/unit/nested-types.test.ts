import { parquetWriteBuffer } from 'hyparquet-writer'
import { expect, test } from 'vitest'
import { FileRead } from '../../src/files/file-read.js'
import { readOptionsOf } from '../../src/files/read-options.js'
import { listFiles } from '../../src/files/store/list-files.js'
import { nestedTypesOf } from '../../src/sources/files/file-columns.js'
import { checkedPosition } from '../../src/state/position.js'
import { folderWith } from '../support/folder.js'

/** The nested types of some files, and the position that a stream would store. */
async function survey(files, { given = {}, position = {}, withShapes = true } = {}) {
  const { path } = folderWith(files)
  const options = readOptionsOf({ kind: 'files', path, options: given }, {})
  const settings = { options, withShapes, remembered: position.columns, onProgress: () => {} }
  const read = new FileRead(await listFiles(path, path, options, () => {}), settings)
  await read.survey('all')
  const columns = JSON.parse(JSON.stringify(read.columns().map(({ remembered }) => remembered)))
  return { types: Object.fromEntries(nestedTypesOf(read) ?? []), position: checkedPosition('files', { columns }) }
}

const lines = (...values) => ({ 'a.jsonl': values.map((value) => `{"id":1,"c":${value}}\n`).join('') })
const keys = (from, to) => `{${Array.from({ length: to - from }, (_, at) => `"k${from + at}":1`)}}`

test.each([
  [
    'array<struct<`price`:double,`qty`:bigint,`sku`:string>>',
    '[{"sku":"a\\"]}", "qty":1, "price":2}]',
    '[{"price":1.0}]',
  ],
  [
    'struct<`B`:boolean,`a``b`:decimal(38,0),`é`:string>',
    '{"a`b":1,"B":true,"\\u00e9":1}',
    '{"a`b":9223372036854775808,"é":true}',
  ],
  ['struct<`a`:variant,`b`:array<variant>,`c`:variant,`d`:variant>', '{"a":null,"b":[],"c":{},"d":1}', '{"d":[1]}'],
  ['array<array<double>>', '[[1e3], null, []]', 'null'],
  ['array<variant>', '[{"a":1}]', '[{"A":1}]'],
  ['variant', keys(0, 150), keys(150, 201)],
  ['variant', '"a"', '{"a":1}'],
])('nested JSON has the type %s', async (type, ...values) => {
  expect((await survey(lines(...values))).types).toEqual({ c: type })
})

test('a declared type is given as it was written', async () => {
  const given = { schemaHints: 'c MAP<STRING, DECIMAL(9, 2)> NOT NULL, v variant' }
  expect((await survey(lines('{"a":1}'), { given })).types).toEqual({ c: 'MAP<STRING, DECIMAL(9, 2)>', v: 'variant' })
})

test("Parquet's types are those of its schema", async () => {
  const field = (name, more) => ({ name, repetition_type: 'OPTIONAL', ...more })
  const schema = [
    { name: 'root', num_children: 2 },
    field('s', { num_children: 4 }),
    field('z', { type: 'INT32', converted_type: 'DECIMAL', precision: 9, scale: 2 }),
    field('Day', { type: 'INT32', converted_type: 'DATE' }),
    field('at', { type: 'INT64', converted_type: 'TIMESTAMP_MICROS' }),
    field('all', { num_children: 1, converted_type: 'LIST' }),
    { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
    field('element', { type: 'FLOAT' }),
    field('m', { num_children: 1, converted_type: 'MAP' }),
    { name: 'key_value', repetition_type: 'REPEATED', num_children: 2 },
    { name: 'key', repetition_type: 'REQUIRED', type: 'BYTE_ARRAY', converted_type: 'UTF8' },
    field('value', { type: 'INT32' }),
  ]
  const columnData = [
    { name: 's', data: [{ all: [1.5] }] },
    { name: 'm', data: [{ a: 1 }] },
  ]
  expect((await survey({ 'a.parquet': Buffer.from(parquetWriteBuffer({ schema, columnData })) })).types).toEqual({
    s: 'struct<`z`:decimal(9,2),`Day`:date,`at`:timestamp,`all`:array<float>>',
    m: 'map<string,int>',
  })
})

test('a stream remembers nested types, and only widens them', async () => {
  const first = await survey(lines('{"a":1,"b":null,"c":1.5}'))
  const second = await survey(lines('{"a":0.5,"b":[true],"c":1}'), { position: first.position, withShapes: false })
  expect((await survey({}, { position: second.position })).types).toEqual({
    c: 'struct<`a`:double,`b`:array<boolean>,`c`:double>',
  })
})

test('a stream that has loaded values without their types gives none', async () => {
  const { position } = await survey(lines('{"a":"x"}'), { withShapes: false })
  expect((await survey(lines('{"a":1},"d":[1]'), { position })).types).toEqual({ d: 'array<bigint>' })
})
