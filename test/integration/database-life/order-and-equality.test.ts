import { describe, expect } from 'vitest'
import { cdcOf, expectRefusal, ids, streamOf, values } from '../../support/copy-of-src.js'
import { test } from '../../support/database.js'

const stage = `create type stage as enum ('new', 'paid', 'done')`
const remake = (labels) =>
  `create type stage2 as enum (${labels}); alter table src alter seq type stage2 using seq::text::stage2`
const caseless = `create collation caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false)`

describe.for([1, 2])('a CDC table of type %i', (scd) => {
  const table = cdcOf({ scd })
  const current = (db) => db.column(`select v from p.t ${scd === 2 ? 'where __end_at is null' : ''} order by 1`)
  const start = async (db, type) => {
    await db.run(`${stage}; create table src (id int, seq ${type}, v text);
      insert into src values (1, 'new', 'first'), (1, 'done', 'last')`)
    await db.update(table)
  }

  test.for([
    ['stage', 'alter table src alter seq type text'],
    ['stage', remake(`'done', 'new', 'paid'`)],
    ['text', 'alter table src alter seq type stage using seq::stage'],
    ['text collate "C"', 'alter table src alter seq type text collate "en-x-icu"'],
  ])('refuses a sequence of %s after "%s"', async ([type, change], { db }) => {
    await start(db, type)
    await db.run(`${change}; insert into src values (1, 'new', 'first')`)
    await expectRefusal(db, table, 'INCOMPATIBLE_CHANGE', 'another order')
    await db.update(table, { fullRefresh: true })
    expect(await current(db)).toEqual(await db.column('select v from src order by seq desc limit 1'))
  })

  test('goes on with an enum that is made again in the same order', async ({ db }) => {
    await start(db, 'stage')
    await db.run(`${remake(`'draft', 'new', 'done', 'filed'`)}; insert into src values (1, 'new', 'first')`)
    await db.update(table)
    expect(await current(db)).toEqual(['last'])
  })

  const keyed = async (db, before, keys, after) => {
    await db.run(`${caseless}; create table src (id text collate ${before}, seq serial, v text);
      insert into src (id, v) select key, key from unnest('{${keys}}'::text[]) as key`)
    await db.update(table)
    await db.run(`alter table src alter id type text collate ${after}; insert into src (id, v) values ('Ab', 'Ab')`)
  }

  test.for([
    ['"default"', 'caseless', ['Ab']],
    ['caseless', '"default"', ['AB', 'Ab', 'ab']],
  ])('refuses keys that merge or part from %s to %s', async ([before, after, rebuilt], { db }) => {
    await keyed(db, before, 'AB,ab', after)
    await expectRefusal(db, table, 'INCOMPATIBLE_CHANGE', 'its key "id"')
    await db.update(table, { fullRefresh: true })
    expect((await current(db)).sort()).toEqual(rebuilt)
  })

  test.for([
    ['"default"', 'caseless', ['Ab', 'cd']],
    ['"en-x-icu"', '"C"', ['AB', 'Ab', 'cd']],
  ])('follows keys that stay as they are from %s to %s', async ([before, after, expected], { db }) => {
    await keyed(db, before, 'AB,cd', after)
    await db.update(table)
    expect((await current(db)).sort()).toEqual(expected)
  })
})

test("a streaming table refuses a collation under which its primary key's values are equal", async ({ db }) => {
  const table = streamOf('*', { primaryKey: ['v'] })
  await db.run(`${caseless}; create table src (id int, v text); insert into src values (1, 'AB'), (2, 'ab')`)
  await db.update(table)
  await db.run('alter table src alter v type text collate caseless')
  await expectRefusal(db, table, 'INCOMPATIBLE_CHANGE', 'stored keys are equal')
  await db.update(streamOf('id, v collate "default" as v', { primaryKey: ['v'] }))
  expect(await values(db)).toEqual(['AB', 'ab'])
})

describe('a cursor', () => {
  const table = streamOf('id', {}, `public.src, cursor => 'seq'`)
  const start = async (db, type, first, second) => {
    await db.run(
      `${stage}; create table src (id int, seq ${type}); insert into src values (1, '${first}'), (2, '${second}')`,
    )
    await db.update(table)
  }

  test.for([
    ['int', 'alter table src alter seq type text', '9', '10'],
    ['stage', 'alter table src alter seq type text', 'new', 'done'],
    ['stage', remake(`'paid', 'new', 'done'`), 'new', 'paid'],
    ['text collate "C"', 'alter table src alter seq type text collate "en-x-icu"', 'B', 'a'],
    ['numeric', 'alter table src alter seq type numeric(2, 1)', '1', '1.55'],
    [
      'timestamp',
      `alter table src alter seq type timestamptz using seq at time zone 'America/Lima'`,
      '2026-01-01',
      '2026-01-02',
    ],
  ])('of %s is refused after "%s"', async ([type, change, first, second], { db }) => {
    await start(db, type, first, second)
    await db.run(change)
    await expectRefusal(db, table, 'INCOMPATIBLE_CHANGE', 'the cursor "seq"')
    await db.update(table, { fullRefresh: true })
    await db.update(table)
    expect(await ids(db)).toEqual([1, 2])
  })

  test.for([
    ['int', 'alter table src alter seq type bigint', '9', '10', '11'],
    ['real', 'alter table src alter seq type float8', '0', '0.1', '0.2'],
    ['date', 'alter table src alter seq type timestamp', '2026-01-01', '2026-01-02', '2026-01-02 01:00'],
    ['stage', remake(`'new', 'held', 'paid', 'done'`), 'new', 'paid', 'done'],
    [
      'stage',
      `alter type stage rename value 'paid' to 'settled'; alter type stage add value 'paid'`,
      'new',
      'paid',
      'done',
    ],
    ['stage', 'alter type stage rename to step', 'new', 'paid', 'done'],
  ])('of %s goes on after "%s"', async ([type, change, first, second, third], { db }) => {
    await start(db, type, first, second)
    await db.run(change)
    await db.update(table)
    await db.run(`insert into src values (3, '${third}')`)
    await db.update(table)
    expect(await ids(db)).toEqual([1, 2, 3])
  })
})
