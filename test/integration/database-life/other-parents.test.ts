import { describe, expect } from 'vitest'
import { expectRefusal, ids, streamOf } from '../../support/copy-of-src.js'
import { test } from '../../support/database.js'

const copy = streamOf()
const other = 'create table other (id int, v text) partition by range (id)'
const partitioned = 'create table src (id int, v text) partition by range (id)'

describe.for([
  ['a table', 'src', 'create table src (id int, v text)'],
  ['a partitioned table', 'src', `${partitioned}; create table leaf partition of src default`],
  ['a partition', 'part', `${partitioned}; create table part partition of src default`],
  [
    'a partition with partitions',
    'part',
    `${partitioned}; create table part partition of src default partition by range (id); create table leaf partition of part default`,
  ],
])('%s that has another parent for a time', ([, table, create]) => {
  const [leave, comeBack] =
    table === 'src'
      ? ['', '']
      : ['alter table src detach partition part', 'alter table src attach partition part default']
  const attach = `${leave}; alter table other attach partition ${table} default`
  const detach = `alter table other detach partition ${table}; ${comeBack}`
  const start = async (db) => {
    await db.run(`${create}; ${other}; insert into src values (0), (1)`)
    await db.update(copy)
    await db.run('delete from src where id = 0')
  }

  test.for(['other', table])('is refused after a row went into %s', async (target, { db }) => {
    await start(db)
    await db.run(`${attach}; insert into ${target} values (2); ${detach}; insert into src values (3)`)
    for (let round = 0; round < 2; round++) await expectRefusal(db, copy, 'STREAM_BROKEN', 'attached or detached')
    await db.update(copy, { fullRefresh: true, force: true })
    await db.run('insert into src values (4)')
    await db.update(copy)
    expect(await ids(db)).toEqual([1, 2, 3, 4])
  })

  test('goes on if it got no row meanwhile', async ({ db }) => {
    await start(db)
    await db.run(`insert into src values (2); ${attach}; ${detach}; insert into src values (3)`)
    await db.update(copy)
    expect(await ids(db)).toEqual([0, 1, 2, 3])
  })
})

test('a stream that broke while its table was a partition stays broken after the detach', async ({ db }) => {
  await db.run(`create table src (id int, v text); ${other}`)
  await db.update(copy)
  await db.run('alter table other attach partition src default; insert into other values (1)')
  await expect(db.update(copy)).rejects.toMatchObject({ code: 'STREAM_BROKEN' })
  await db.run('alter table other detach partition src; alter table src alter id type bigint')
  await expectRefusal(db, copy, 'STREAM_BROKEN', 'attached or detached')
})

test.for([
  'update src set id = id; alter table src alter id type bigint',
  'alter table src alter id type int using id + 0',
])('"%s" is not taken for an attachment', async (change, { db }) => {
  await db.run('create table src (id int); insert into src values (1)')
  await db.update(copy)
  await db.run(`insert into src values (2); ${change}`)
  await db.update(copy)
  expect(await ids(db)).toEqual([1, 2])
})

test('a writable WITH that moves a row is named as a cause', async ({ db }) => {
  await db.run(`${partitioned}; create table low partition of src for values from (0) to (10);
    create table high partition of src default; insert into src values (1)`)
  await db.update(copy)
  await db.run('with moved as (update src set id = 11 returning 1) insert into src select 2 from moved')
  await expectRefusal(db, copy, 'STREAM_BROKEN', 'writable WITH')
})
