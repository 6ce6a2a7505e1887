import { cdcTable, materializedView, rowCount, unique } from 'pg-sluice'
import { expect } from 'vitest'
import { cdcOf, ids, streamOf } from '../../support/copy-of-src.js'
import { failureOf, test } from '../../support/database.js'

const threeKeys = 'create table src as select generate_series(1, 3) as id, 1 as seq'

test.for([
  ['type 1', {}],
  ['type 2', { scd: 2 }],
  ['type 1 with quarantine', { expectOrQuarantine: { known: 'id > 0' } }],
  ['snapshots', { query: 'select * from src', snapshot: true, sequenceBy: undefined }],
])('a full refresh of %s counts its events', async ([, options], { db }) => {
  await db.run(threeKeys)
  await db.update(cdcOf(options))
  const { datasets } = await db.update(cdcOf(options), { fullRefresh: ['t'] })
  expect(datasets[0]).toMatchObject({ inputRows: 3, outputRows: 3, upsertedRows: 3 })
})

test.for([
  ['a check of the whole dataset', { expectOrFail: { enough: rowCount({ min: 3 }) } }, 'delete from src where id = 3'],
  ['a share', { expect: { early: { check: 'seq = 1', failAbove: '10%' } } }, 'update src set seq = 2 where id = 3'],
])('a full refresh is stopped by %s', async ([, rules, change], { db }) => {
  await db.run(threeKeys)
  await db.update(cdcOf(rules))
  await db.run(change)
  expect((await failureOf(db.update(cdcOf(rules), { fullRefresh: ['t'], force: true }))).code).toBe(
    'EXPECTATION_FAILED',
  )
  expect(await ids(db)).toEqual([1, 2, 3])
})

async function offThePath(db) {
  await db.admin.run(
    `create schema ext; grant usage on schema ext to public; create extension citext schema ext; create extension ltree schema ext`,
  )
  await db.run(`create collation any_case (provider = icu, locale = 'und-u-ks-level2', deterministic = false)`)
}

const keys = [
  ['ext.citext', 'Ab', 'aB'],
  ['text collate any_case', 'Ab', 'aB'],
  ['ext.ltree', 'a.b', 'a.b'],
  ['varbit', '101', '101'],
]

test.for(keys.flatMap((key) => [1, 2].map((scd) => [key[0], scd, ...key.slice(1)])))(
  'a key of %s is found by its own equality, in type %i',
  async ([type, scd, first, second], { db }) => {
    const datasets = cdcOf({ scd, deleteWhen: "op = 'delete'" })
    const current = () => db.column(`select op from p.t${scd === 2 ? ' where __end_at is null' : ''}`)
    await offThePath(db)
    await db.run(`create table src (id ${type}, seq int, op text)`)
    for (const [at, [id, op]] of [
      [first, 'insert'],
      [second, 'update'],
      [first, 'delete'],
    ].entries()) {
      await db.run(`insert into src values ('${id}', ${at}, '${op}')`)
      await db.update(datasets)
      expect(await current()).toEqual(op === 'delete' ? [] : [op])
    }
  },
)

test.for(keys)(
  'so is a key of %s in a snapshot, a unique rule and a primary key',
  async ([type, first, second], { db }) => {
    const datasets = [
      ...streamOf('*', { expectOrDrop: { once: unique('id') } }),
      cdcTable('c', { query: 'select * from src', keys: ['id'], snapshot: true }),
      materializedView('m', { query: 'select * from src', primaryKey: ['id'] }),
    ]
    await offThePath(db)
    await db.run(`create table src (id ${type}, v int); insert into src values ('${first}', 1)`)
    await db.update(datasets)
    await db.run(`delete from src; insert into src values ('${second}', 2)`)
    await db.update(datasets)
    expect(await db.rows('select t.v, c.v, m.v from p.t, p.c, p.m')).toEqual([[1, 2, 2]])
  },
)
