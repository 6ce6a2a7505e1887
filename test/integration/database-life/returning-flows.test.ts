import { streamingTable } from 'pg-sluice'
import { describe, expect } from 'vitest'
import { expectRefusal, ids } from '../../support/copy-of-src.js'
import { test } from '../../support/database.js'

describe.for(['raw', `src, cursor => 'id'`, 'src'])('flows of stream(%s)', (source) => {
  const queries = {
    odd: `select id from stream(${source}) where id % 2 = 1`,
    even: `select id from stream(${source}) where id % 2 = 0`,
    tens: `select id * 10 as id from stream(${source})`,
  }
  const { odd, even, tens } = queries
  const define = (flows) => [
    streamingTable('raw', { query: 'select * from stream(src)' }),
    streamingTable('t', { flows }),
  ]
  const start = async (db) => {
    await db.run('create table src (id int); insert into src values (1), (2)')
    await db.update(define({ odd, even }))
  }

  test('a new one leaves alone the position of another query that was removed earlier', async ({ db }) => {
    await start(db)
    await db.update(define({ odd }))
    await db.update(define({ odd, tens }))
    await db.run('insert into src values (3), (4)')
    await db.update(define({ odd, even, tens }))
    expect(await ids(db)).toEqual([1, 2, 3, 4, 10, 20, 30, 40])
  })

  test('the same query under a new name goes on, also later, and also beside another rename', async ({ db }) => {
    await start(db)
    await db.update(define({ odd }))
    await db.run('insert into src values (3), (4)')
    const { warnings } = await db.update(define({ first: odd, second: even }))
    expect(await ids(db)).toEqual([1, 2, 3, 4])
    expect(warnings.join()).toMatch(/"first" goes on where "odd".*"second" goes on where "even"/)
  })

  test('one whose position was taken is refused beside its successor, and goes on in its place', async ({ db }) => {
    await start(db)
    await db.update(define({ odd, tens }))
    await expectRefusal(db, define({ odd, even, tens }), 'INCOMPATIBLE_CHANGE', '"tens" has taken its position')
    await db.run('insert into src values (3)')
    await db.update(define({ odd, renamed: tens }))
    await db.run('insert into src values (4)')
    await db.update(define({ odd, even }))
    expect(await ids(db)).toEqual([1, 2, 3, 4, 30])
    await db.update(define({ odd, even, tens }), { fullRefresh: ['t'] })
    expect(await ids(db)).toEqual([1, 2, 3, 4, 10, 20, 30, 40])
  })
})

test('a trigger that Sluice removes is said to be, and a new flow gets a new one', async ({ db }) => {
  const define = (more) => [streamingTable('t', { flows: { kept: 'select id from stream(src)', ...more } })]
  const gone = { gone: 'select id from stream(other)' }
  await db.run('create table src (id int); create table other as select 1 as id')
  await db.update(define(gone))
  await db.run('insert into other values (2)')
  expect((await db.update(define())).warnings).toContainEqual(expect.stringMatching(/removed the trigger.*unread rows/))
  await expectRefusal(db, define(gone), 'STREAM_BROKEN', 'Sluice removed it')
  await db.update(define({ tens: 'select id * 10 as id from stream(other)' }))
  expect(await ids(db)).toEqual([1, 10, 20])
  await expectRefusal(db, define(gone), 'STREAM_BROKEN', 'Sluice removed it')
})
