import { renameSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { materializedView, pipeline, streamingTable, update } from 'pg-sluice'
import { expect, onTestFinished, test } from 'vitest'
import { startCluster } from '../support/cluster.js'
import { connect, failureOf, withParts } from '../support/database.js'
import { startProxy } from '../support/proxy.js'

async function server(settings = '') {
  const cluster = await startCluster(settings)
  const db = await connect(cluster.url)
  onTestFinished(() => db.end())
  return {
    ...cluster,
    ...db,
    update: (datasets, options = {}) =>
      update(pipeline({ name: 'p', datasets }), { databaseUrl: cluster.url, ...options }),
  }
}

test('a full disk gives a clear error, and the old data is whole', async () => {
  const db = await server('autovacuum = off')
  const datasets = [materializedView('t', { query: 'select * from src', expectOrQuarantine: { positive: 'n > 0' } })]
  await db.run('create table src as select 1 as n')
  await db.update(datasets)
  // The empty quarantine table now lies on a device that is always full.
  const file = join(db.data, await db.value(`select pg_relation_filepath('p.t_quarantined')`))
  renameSync(file, `${file}.real`)
  symlinkSync('/dev/full', file)
  await db.run('update src set n = 2; insert into src values (-1)')
  expect(await failureOf(db.update(datasets))).toMatchObject({
    code: 'DISK_FULL',
    hint: expect.stringContaining('disk is full'),
  })
  renameSync(`${file}.real`, file)
  expect(await db.column('select n from p.t_all')).toEqual([1])
  await db.update(datasets)
  expect(await db.column('select n from p.t_all order by n')).toEqual([-1, 2])
})

test('a target of logical replication is not captured', async () => {
  const [origin, db] = [await server('wal_level = logical'), await server()]
  await origin.run('create table src (n int primary key); create publication everything for table src')
  await db.run('create table src (n int primary key)')
  await db.run(`create subscription copy connection '${origin.url}' publication everything`)
  const error = await failureOf(db.update([streamingTable('t', { query: 'select * from stream(src)' })]))
  expect(error.message).toContain('logical replication')
})

test('a query that is slow is not taken for a silent connection', async () => {
  const db = await server()
  // After SET ROLE, pg_stat_activity hides even the login's own sessions.
  await db.run(
    'create role team; create role app login in role team; alter role app set role team; grant create on database postgres to team',
  )
  const slow = [materializedView('t', { query: 'select pg_sleep(22)::text as slept' })]
  const { state } = await db.update(slow, { databaseUrl: withParts(db.url, { username: 'app' }) })
  expect(state).toBe('COMPLETED')
})

test('where the answer to COMMIT is lost and the server stays out of reach, the outcome is said to be unknown', async () => {
  const db = await server()
  const proxy = await startProxy(db.port)
  let [closing, lost] = [undefined, false]
  proxy.onMessage = (text, link) => {
    lost ||= link === closing && text.includes('commit')
    if (text.includes('with closed as')) closing = link
    if (lost) link.cut()
  }
  const databaseUrl = withParts(db.url, { port: proxy.port, search: 'sslmode=disable' })
  const error = await failureOf(db.update([materializedView('t', { query: 'select 1 as n' })], { databaseUrl }))
  expect(error.code).toBe('OUTCOME_UNKNOWN')
  expect(await db.rows('select n, state from p.t, sluice.updates')).toEqual([[1, 'COMPLETED']])
})
