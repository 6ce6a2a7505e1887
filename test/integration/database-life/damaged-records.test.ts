import { cdcTable, materializedView, streamingTable, view } from 'pg-sluice'
import { expect } from 'vitest'
import { isPrintedType } from '../../../src/sql/printed-type.js'
import { moduleOf } from '../../support/command.js'
import { failureOf, test } from '../../support/database.js'
import { folderWith } from '../../support/folder.js'

const query = 'select * from stream(public.src)'
const source = 'create table src (id int, seq int); insert into src values (1, 1)'
const kinds = {
  stream: streamingTable('t', { query, expectOrQuarantine: { positive: 'id > 0' } }),
  cdc: cdcTable('t', { query, keys: ['id'], sequenceBy: 'seq' }),
  table: materializedView('t', { query: 'select * from public.src', primaryKey: ['id'] }),
  view: view('t', { query: 'select * from public.src' }),
}
const words = 'some_words; select'
const set = (path, value) => `jsonb_set(layout, '{${path}}', '${JSON.stringify(value)}')`

test.for([
  ['stream', 'layout.columns', set('columns,0,type', `integer as ${words}`)],
  ['stream', 'layout.columns', set('columns,0,name', { text: words })],
  ['stream', 'layout.quarantine', set('quarantine', 'yes')],
  ['stream', 'layout.name', set('name', 'other')],
  ['stream', 'layout', `'null'`],
  ['table', 'layout.grants', set('grants', [[words, 'public']])],
  ['table', 'layout.indexes', set('indexes,0,columns', words)],
  ['table', 'layout.comment', set('comment', [words])],
  ['table', 'layout.schema', set('schema', 7)],
  ['view', 'layout.columnComments', set('columnComments', [['id', [words]]])],
  ['cdc', 'layout.cdc.events.columns', set('cdc,events,columns,0,type', `integer) ${words}`)],
  ['cdc', 'layout.cdc.eventColumns', set('cdc,eventColumns,0,type', 'integer --')],
  ['cdc', 'layout.cdc', `layout - 'cdc'`],
])(
  'a %s whose record is damaged at %s is refused, and a full refresh mends it',
  async ([kind, place, layout], { db }) => {
    await db.run(source)
    await db.update([kinds[kind]])
    await db.run(`update sluice._datasets set layout = ${layout}; insert into src values (2, 1)`)
    const before = await db.rows('table p.t')
    expect(await failureOf(db.update([kinds[kind]]))).toMatchObject({
      code: 'STATE_DAMAGED',
      message: expect.stringContaining(`at ${place} in`),
      hint: expect.stringContaining('--full-refresh t'),
    })
    expect(await db.rows('table p.t')).toEqual(before)
    await db.update([kinds[kind]], { fullRefresh: ['t'], force: true })
    await db.run('insert into src values (3, 1)')
    await db.update([kinds[kind]])
    expect(await db.column('select id from p.t order by 1')).toEqual([1, 2, 3])
  },
)

test('a damaged record is not compiled, stops the streams of other pipelines, and can be dropped', async ({ db }) => {
  const { path } = folderWith({ 'pipeline.ts': moduleOf(`streamingTable('t', { query: '${query}' })`) })
  await db.run(source)
  await db.sluice(['update', path])
  await db.run(`update sluice._datasets set layout = ${set('columns,0,type', words)}`)
  expect(await db.sluice(['compile', path])).toMatchObject({
    status: 3,
    stdout: '',
    stderr: expect.stringContaining('STATE_DAMAGED'),
  })
  const reader = [streamingTable('t', { query: 'select * from stream(p.t)' })]
  expect((await failureOf(db.update(reader, {}, { name: 'q' }))).code).toBe('STATE_DAMAGED')
  expect(await db.sluice(['drop', 'p', '--yes'])).toMatchObject({ status: 0 })
  expect(await db.value(`select to_regclass('p.t')`)).toBe(null)
})

test("every name that the server prints for a type is taken for a type's name", async ({ db }) => {
  await db.run(`create schema "a ""b"; create type "a ""b"."é; --" as enum (); create domain "select" as int;
    create table sized (a numeric(5,-2), b varchar(3)[], c bit varying(2), d timestamptz(3), e time(0)[], f interval day to second(1),
      g interval year, h interval(2), i char(4), j bit(3), k timetz(1), l interval minute to second)`)
  const printed =
    await db.column(`select format_type(oid, null) from pg_type union select format_type(oid, -1) from pg_type
    union select format_type(atttypid, atttypmod) from pg_attribute where not attisdropped`)
  expect(printed.length).toBeGreaterThan(300)
  expect(printed.filter((type) => !isPrintedType(type))).toEqual([])
  const others = [
    '',
    'int, f()',
    'int default f()',
    'text || f()',
    'f(g())',
    '"a" "b"',
    '"a',
    'int\n',
    'a(1--)',
    "a('')",
  ]
  expect(others.filter(isPrintedType)).toEqual([])
})
