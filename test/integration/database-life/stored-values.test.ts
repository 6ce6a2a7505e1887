import { materializedView, rowCount, unique } from 'pg-sluice'
import { describe, expect } from 'vitest'
import { cdcOf, expectRefusal, streamOf, values } from '../../support/copy-of-src.js'
import { test } from '../../support/database.js'

const remake = (labels, type = 'mood') => `alter type mood rename to mood_old; create type mood as enum (${labels});
  alter table src alter v type ${type} using v::text::${type}`

describe.for([
  ['a streaming table', streamOf],
  ['a table with quarantine', (columns) => streamOf(columns, { expectOrQuarantine: { named: 'id is not null' } })],
  ['a CDC table', (columns) => cdcOf({}, columns)],
  ['a CDC table of type 2', (columns) => cdcOf({ scd: 2 }, columns)],
])('%s', ([kind, define]) => {
  const outermost = kind.includes('quarantine') ? 'p.t_all' : 'p.t'
  const start = async (db, type, value, setUp = '') => {
    await db.run(
      `${setUp}; create table src (id int, seq int default 1, v ${type}); insert into src (id, v) values (1, ${value})`,
    )
    await db.update(define())
  }
  const mood = `create type mood as enum ('low', 'high')`

  test.for([
    ['mood', 'low', 'top'],
    ['mood[]', '{low,NULL}', '{top}'],
  ])(
    'keeps its labels when the enum of a %s is made again, and lets go of the old one',
    async ([type, first, second], { db }) => {
      await start(db, type, `'${first}'`, mood)
      await db.run(`${remake("'top', 'high', 'low'", type)}; insert into src (id, v) values (2, '${second}')`)
      await db.update(define())
      await db.run('drop type mood_old')
      expect(await values(db)).toEqual([first, second])
    },
  )

  test('refuses an enum that lacks a stored label, and takes it as text', async ({ db }) => {
    await start(db, 'mood', `'low'`, mood)
    await db.run(`delete from src; ${remake("'high'")}; insert into src (id, v) values (2, 'high')`)
    await expectRefusal(db, define(), 'INCOMPATIBLE_CHANGE', 'lacks a label')
    await db.update(define('id, seq, v::text as v'))
    expect(await values(db)).toEqual(['low', 'high'])
  })

  test('keeps a column that was widened by hand, and refuses one that was given another type', async ({ db }) => {
    await start(db, 'int', 10)
    await db.run(`alter table ${outermost} alter v type bigint; insert into src (id, v) values (2, 20)`)
    await db.update(define())
    expect(await values(db)).toEqual(['10', '20'])
    await db.run(`alter table ${outermost} alter v type text; insert into src (id, v) values (3, 30)`)
    await expectRefusal(db, define(), 'INCOMPATIBLE_CHANGE', 'holds text')
  })

  test.for([
    ['int', '10', '20'],
    ['varchar(3)', 'abc', 'def'],
    ['numeric(4,1)[]', '{1.5}', '{2.0}'],
  ])('keeps the values of a domain over a domain over %s', async ([base, first, second], { db }) => {
    await start(
      db,
      'outer_one',
      `'${first}'`,
      `create domain inner_one as ${base}; create domain outer_one as inner_one not null`,
    )
    await db.run(`insert into src (id, v) values (2, '${second}')`)
    await db.update(define())
    await db.run(`insert into src (id, v) values (3, '${second}')`)
    await db.update(define('id, seq'))
    expect(await values(db)).toEqual([first, second, null])
  })

  test.for([
    ['the search path changes', (db) => `alter database ${db.name} set search_path = app, public`],
    ['its type is renamed', () => 'alter type app.mood rename to feeling'],
    ['its type moves', () => 'alter type app.mood set schema public'],
  ])('goes on when %s, with the column or without', async ([, change], { db }) => {
    await start(db, 'app.mood', `'low'`, `create schema app; create type app.mood as enum ('low', 'high')`)
    await db.admin.run(`${change(db)}; insert into src (id, v) values (2, 'high')`)
    await db.update(define('id, seq'))
    await db.run(`insert into src (id, v) values (3, 'high')`)
    await db.update(define())
    expect(await values(db)).toEqual(['low', null, 'high'])
  })

  test('tells two types of one name apart', async ({ db }) => {
    await start(db, 'pair', 'row(1, 2)', 'create type pair as (a int, b int)')
    await db.run(
      `alter type pair rename to old_pair; create type pair as (a int); alter table src alter v type pair using row((v).a)`,
    )
    await expectRefusal(db, define(), 'INCOMPATIBLE_CHANGE', 'holds old_pair')
  })

  test('refuses to go on without a column that was dropped from under it', async ({ db }) => {
    await start(db, 'mood', `'low'`, mood)
    await db.run(`alter table src alter v type text; drop type mood cascade`)
    await expectRefusal(db, define(), 'INCOMPATIBLE_CHANGE', 'dropped or renamed')
    await db.update(define(), { fullRefresh: true })
    expect(await values(db)).toEqual(['low'])
  })

  test.for([
    ['varchar(5)[]', `'{a}'`, 'text'],
    ['date', `'5000000-01-01'`, 'timestamp'],
    ['numeric', 1.5, 'float8'],
    ['timestamp', `'2026-01-01'`, 'timestamptz'],
  ])('refuses to turn %s, holding %s, into %s', async ([type, value, next], { db }) => {
    await start(db, type, value)
    await db.run(`alter table src alter v type ${next} using null`)
    await expectRefusal(db, define(), 'INCOMPATIBLE_CHANGE')
  })
})

test('a column that was added by hand keeps its values when the query comes to give it', async ({ db }) => {
  await db.run('create table src (id int); insert into src values (1)')
  await db.update(streamOf())
  await db.run(`alter table p.t add v text; update p.t set v = 'mine'; insert into src values (2)`)
  await expectRefusal(db, streamOf('id, 7 as v'), 'INCOMPATIBLE_CHANGE', 'holds text')
  await db.update(streamOf(`id, 'new'::varchar(3) as v`))
  expect(await values(db)).toEqual(['mine', 'new'])
})

test('rules see the stored rows across a change of their enum', async ({ db }) => {
  const datasets = streamOf('*', { expectOrDrop: { once: unique('v') }, expectOrFail: { few: rowCount({ max: 2 }) } })
  await db.run(`create type mood as enum ('low'); create table src (id int, v mood); insert into src values (1, 'low')`)
  await db.update(datasets)
  await db.run(`${remake("'low', 'top'")}; insert into src values (2, 'low'), (3, 'top')`)
  await db.update(datasets)
  expect(await values(db)).toEqual(['low', 'top'])
})

test('a domain can be tightened or dropped, whatever a streaming table has kept of it', async ({ db }) => {
  await db.run('create domain whole as int; create table src (id int, v whole); insert into src values (1, -1)')
  await db.update(streamOf())
  await db.run(
    'delete from src; alter domain whole add check (value > 0); alter table src alter v type int; drop domain whole',
  )
  expect(await values(db)).toEqual(['-1'])
})

test('a materialized view with a domain over a domain is not altered at each update', async ({ db }) => {
  const datasets = [materializedView('t', { query: 'select * from src' })]
  await db.run(
    'create domain a as int; create domain b as a; create table src (id int, v b); insert into src values (1, 1)',
  )
  await db.update(datasets)
  await db.run('create view mine as select v from p.t; insert into src values (2, 2)')
  await db.update(datasets)
  expect(await values(db)).toEqual(['1', '2'])
})
