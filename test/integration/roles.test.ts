import { materializedView, streamingTable } from 'pg-sluice'
import { expect } from 'vitest'
import { moduleOf } from '../support/command.js'
import { failureOf, test } from '../support/database.js'
import { folderWith } from '../support/folder.js'
import { operator } from '../support/operator.js'

const secret = (word) => [materializedView('t', { query: `select '${word}' as word`, expect: { never: 'false' } })]
const seenBy = (client) =>
  client.rows(`select (select string_agg(distinct pipeline, '') from sluice.updates), (select string_agg(distinct pipeline, '') from sluice.datasets),
    (select string_agg(distinct pipeline, '') from sluice.expectation_results), (select string_agg(distinct origin ->> 'pipeline_name', '') from sluice.event_log),
    (select string_agg(distinct origin ->> 'pipeline_name', '') from sluice._update_events), (select string_agg(distinct record ->> 'word', '') from sluice.failed_records)`)

test("two roles run their own pipelines, and the second can neither see nor change the first's records", async ({
  db,
}) => {
  const [first, second] = [await operator(db), await operator(db)]
  await first.update('a', secret('x'))
  await second.update('b', secret('y'))
  expect(await seenBy(second)).toEqual([['b', 'b', 'b', 'b', 'b', 'y']])
  await second.run(
    `delete from sluice._failed_records; delete from sluice._datasets where pipeline = 'a'; delete from sluice.event_log`,
  )
  expect(await seenBy(first)).toEqual([['ab', 'ab', 'ab', 'a', 'a', 'x']])
  for (const [role, other] of [
    [first, 'b'],
    [second, 'a'],
  ])
    expect(await failureOf(role.update(other, secret('z')))).toMatchObject({
      code: 'PERMISSION_DENIED',
      message: expect.stringContaining('belongs to the role'),
    })
  expect((await db.sluice(['drop', 'a', '--yes'], { url: second.url })).status).toBe(3)
  expect((await db.sluice(['drop', 'a', '--yes'], { url: first.url })).status).toBe(0)
  expect((await failureOf(second.update('a', secret('z')))).code).toBe('PERMISSION_DENIED')
  for (const command of [['status'], ['prune', '--older-than', '1ms'], ['drop', 'b', '--yes']])
    expect(await db.sluice(command, { url: second.url })).toMatchObject({ status: 0 })
})

test('an analyst sees what has been granted, and samples only with a grant of their own', async ({ db }) => {
  await db.update(secret('x'))
  const role = await db.createRole()
  const analyst = await db.session(role.url)
  expect(await seenBy(analyst)).toEqual([[null, null, null, null, null, null]])
  expect((await failureOf(analyst.run(`insert into sluice._pipelines values ('mine', 'public')`))).code).toBe('42501')
  await db.run(
    `grant select on sluice.updates, sluice.datasets, sluice.expectation_results, sluice.event_log to ${role.name}`,
  )
  expect(await seenBy(analyst)).toEqual([['p', 'p', 'p', 'p', 'p', null]])
  expect(await analyst.value('select count(*) from sluice._failed_records')).toBe(0)
  expect((await db.sluice(['status'], { url: role.url })).stdout).toContain('never')
  expect((await db.sluice(['report', `${folderWith({}).path}/r.html`], { url: role.url })).status).toBe(0)
  await db.run(`grant select on sluice.failed_records to ${role.name}`)
  await analyst.run('delete from sluice._updates; delete from sluice.event_log')
  expect(await seenBy(analyst)).toEqual([['p', 'p', 'p', 'p', 'p', 'x']])
})

test("a role streams from another's table, and gets a replayed row once", async ({ db }) => {
  await db.update(secret('x'), {}, { name: 'installer' })
  const [writer, reader] = [await operator(db), await operator(db)]
  await writer.run('create schema own; create table own.src as select generate_series(-1, 1) as n')
  const { path } = folderWith({
    'pipeline.ts': moduleOf(
      `streamingTable('t', { query: 'select n from stream(own.src)', expectOrQuarantine: { r: 'n > 0' } })`,
    ),
  })
  await db.sluice(['update', path], { url: writer.url })
  await writer.run(`grant usage on schema p to ${reader.name}; grant select on p.t_all to ${reader.name}`)
  const copy = [streamingTable('t', { query: 'select n from stream(p.t_all)' })]
  await reader.update('q', copy)
  await writer.run('update p.t_quarantined set n = 5 where n = 0; insert into own.src values (2)')
  expect((await db.sluice(['replay', path, 't'], { url: writer.url })).stdout).toContain('1 released')
  await db.sluice(['update', path], { url: writer.url })
  await reader.update('q', copy)
  expect(await reader.column('select n from q.t order by 1')).toEqual([-1, 0, 1, 2])
})

test('every SECURITY DEFINER function pins its search path', async ({ db }) => {
  await db.run('create table src (n int)')
  await db.update([streamingTable('t', { query: 'select n from stream(src)' })])
  expect(await db.column('select proconfig[1] from pg_proc where prosecdef')).toEqual([
    'search_path=pg_catalog, pg_temp',
  ])
})

test("a capture of another role's table can be removed and made again, and handed over", async ({ db }) => {
  const [role, heir] = [await operator(db), await operator(db)]
  await db.admin.run(`create schema sales; create table sales.src as select 1 as n;
    grant usage on schema sales to ${role.name}, ${heir.name}; grant select, trigger on sales.src to ${role.name}, ${heir.name}`)
  const copy = [streamingTable('t', { query: 'select n from stream(sales.src)' })]
  await role.update('a', copy)
  await role.update(
    'a',
    secret('x').map((dataset) => ({ ...dataset, name: 'other' })),
  )
  await db.admin.run('insert into sales.src values (2)')
  expect((await failureOf(role.update('a', copy))).code).toBe('STREAM_BROKEN')
  await db.sluice(['drop', 'a', '--yes'], { url: role.url })
  await role.update('a', copy)
  await db.admin.run(
    `reassign owned by ${role.name} to ${heir.name}; update sluice._pipelines set owner = '${heir.name}'; insert into sales.src values (3)`,
  )
  await heir.update('a', copy)
  expect(await heir.column('select n from a.t order by 1')).toEqual([1, 2, 3])
})
