import { describe, expect } from 'vitest'
import { expectRefusal, ids, serverVersion, streamOf, values } from '../../support/copy-of-src.js'
import { test } from '../../support/database.js'
import { hasPrograms, runProgram } from '../../support/programs.js'

const copy = streamOf()

/** Each statement commits by itself. */
async function afterFirstUpdate(db, create, ...statements) {
  await db.run(create)
  await db.update(copy)
  for (const statement of statements) await db.run(statement)
}

describe('keys that are renumbered', () => {
  const create = `create table src (id int primary key, name text, note text); insert into src values (1, 'ann')`
  const insert = `insert into src values (2, 'bob'), (3, 'cy')`
  const addColumn = 'alter table src add v text default random(); update src set v = name'

  test.for([
    'alter table src alter id type bigint using id + 1, alter name type text using upper(name)',
    'update src set id = -id; update src set id = 1 - id',
  ])(`give no row another's value after "%s"`, async (change, { db }) => {
    await afterFirstUpdate(db, create, insert, change, addColumn)
    await expectRefusal(db, copy, 'STREAM_BROKEN', '"v"')
    await db.update(streamOf('id, name'))
    expect(await values(db, 'name')).toEqual(['ann', 'bob', 'cy'])
  })

  test('are followed where the other columns tell the rows apart', async ({ db }) => {
    await afterFirstUpdate(db, create, insert, 'alter table src alter id type int using id + 1', addColumn)
    await db.update(copy)
    expect(await db.rows('select id, name, v from p.t order by id')).toEqual([
      [1, 'ann', null],
      [3, 'bob', 'bob'],
      [4, 'cy', 'cy'],
    ])
  })

  test('are not suspected where they were only widened', async ({ db }) => {
    await afterFirstUpdate(db, create, insert, 'alter table src alter id type bigint', addColumn)
    await db.update(copy)
    expect(await values(db)).toEqual([null, 'bob', 'cy'])
  })
})

test.for([
  ['alter table src alter v type numeric(9, 2) using v * 100', '250.00'],
  ['alter table src alter v type int; alter table src alter v type numeric(9, 2)', '3.00'],
])('a waiting row has the value that "%s" gave it in the table', async ([change, value], { db }) => {
  const create = 'create table src (id int primary key, v numeric(9, 2))'
  await afterFirstUpdate(db, create, 'insert into src values (1, 2.5)', change)
  await db.update(copy)
  expect(await values(db)).toEqual([value])
})

describe.for([
  ['mood', (label) => label],
  ['mood[]', (label) => `{${label}}`],
  ['pair', (label) => `(1,${label})`],
  ['nest', (label) => `("{""(1,${label})""}")`],
  ['moods', (label) => `[${label},${label}]`],
])('a label in a %s', ([type, of]) => {
  const create = `create type mood as enum ('low'); create type pair as (n int, m mood); create type nest as (pairs pair[]);
    create type moods as range (subtype = mood); create table src (id int primary key, v ${type})`
  const insert = (id, label) => `insert into src values (${id}, '${of(label)}')`
  const add = (label) => `alter type mood add value '${label}'`
  const rename = (from, to) => `alter type mood rename value '${from}' to '${to}'`

  test.for([
    ['an old', 'low', []],
    ['a new', 'mid', [add('mid')]],
  ])('keeps its identity when %s name is used again', async ([, label, before], { db }) => {
    await afterFirstUpdate(db, create, ...before, insert(1, label), rename(label, 'was'), add(label), insert(2, label))
    await db.update(copy)
    expect(await values(db)).toEqual([of('was'), of(label)])
  })

  test('keeps its identity when it had the former name of another', async ({ db }) => {
    await afterFirstUpdate(db, create, rename('low', 'x'), add('low'), insert(1, 'low'), rename('low', 'y'))
    await db.update(copy)
    expect(await values(db)).toEqual([of('y')])
  })

  test('is refused if its name was used again and its row is gone', async ({ db }) => {
    await afterFirstUpdate(
      db,
      create,
      add('mid'),
      insert(1, 'mid'),
      rename('mid', 'was'),
      add('mid'),
      'delete from src',
    )
    await expectRefusal(db, copy, 'STREAM_BROKEN', '"v"')
  })

  test('arrives as it was inserted where labels were only added', async ({ db }) => {
    const update = `update src set v = '${of('top')}'`
    await afterFirstUpdate(db, create, insert(1, 'low'), add('mid'), insert(2, 'mid'), add('top'), update)
    await db.update(copy)
    expect(await values(db)).toEqual([of('low'), of('mid')])
  })
})

describe.skipIf(!hasPrograms)('after a dump and restore', () => {
  async function restore(db, ...changes) {
    await afterFirstUpdate(
      db,
      `create type mood as enum ('low'); create table src (id int primary key, gone int, a text, b text, m mood);
        alter table src drop gone`,
      `insert into src values (1, 'a', 'b', 'low')`,
      ...changes,
    )
    const input = runProgram('pg_dump', ['--clean', db.adminUrl])
    runProgram('psql', [db.adminUrl, '-v', 'ON_ERROR_STOP=1'], { input })
  }
  const replace = `alter table src rename b to old; alter table src add b text default 'new'`
  const swap = 'alter table src rename a to x; alter table src rename b to a; alter table src rename x to b'
  const addAgain = `alter table src drop m, drop b, add b text default 'new', add m mood default 'low'`
  const updated = 'update src set id = id'

  test.for([
    [replace, 'a, b, old', '(a,new,b)'],
    [`${replace}; ${updated}`, 'a, b, old', '(a,new,b)'],
    [swap, 'a, b', '(b,a)'],
    [`${swap}; ${updated}`, 'a, b', '(b,a)'],
    [addAgain, 'a, b', '(a,new)'],
    ['alter table src drop a; alter table src rename b to a', 'a, m', '(b,low)'],
    [`alter type mood rename value 'low' to 'was'; alter type mood add value 'low'`, 'a, m', '(a,was)'],
    [`update src set a = 'later'`, 'a, b', '(a,b)'],
    ['delete from src; alter table src drop a', 'b, m', '(b,low)'],
  ])('a waiting row follows "%s"', async ([change, columns, expected], { db }) => {
    await restore(db, change)
    await db.update(copy)
    expect(await values(db, `(${columns})`)).toEqual([expected])
  })

  test('a deleted row whose columns have changed names is refused', async ({ db }) => {
    await restore(db, swap, 'delete from src')
    await expectRefusal(db, copy, 'STREAM_BROKEN', 'before a restore')
  })
})

test('a row for which a virtual column fails is refused with ways out that work', async ({ db, skip }) => {
  skip((await serverVersion(db)) < 18, 'virtual columns came with PostgreSQL 18')
  await afterFirstUpdate(
    db,
    'create table src (id int, v int generated always as (100 / id) virtual)',
    'insert into src values (0), (5); delete from src where id = 0',
  )
  await expectRefusal(db, copy, 'STREAM_BROKEN', 'the generated column "v"')
  await db.update(streamOf('*', { query: 'select * from stream(src) where id <> 0' }))
  expect(await values(db)).toEqual(['20'])
  await db.run('insert into src values (0)')
  await db.update(streamOf('id'))
  expect(await ids(db)).toEqual([0, 5])
})
