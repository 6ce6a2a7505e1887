import { materializedView, streamingTable } from 'pg-sluice'
import { expect } from 'vitest'
import { moduleOf } from '../../support/command.js'
import { failureOf, test } from '../../support/database.js'
import { folderWith } from '../../support/folder.js'
import { operator } from '../../support/operator.js'

const one = [materializedView('t', { query: 'select 1 as n' })]
const streamOf = (table) => [streamingTable('t', { query: `select n from stream(${table})` })]

/** Two operators, in a database where an administrator ran first. */
async function twoOperators(db) {
  await db.update(one, { databaseUrl: db.adminUrl }, { name: 'installer' })
  return [await operator(db), await operator(db)]
}

/** The writer's pipeline `p` has 1 in `p.t`, and -1 and -2 in quarantine. The reader may read it all. */
async function upstream(db) {
  const [writer, reader] = await twoOperators(db)
  await writer.run('create schema own; create table own.src as select unnest(array[1, -1, -2]) as n')
  const { path } = folderWith({
    'pipeline.ts': moduleOf(
      `streamingTable('t', { query: 'select n from stream(own.src)', expectOrQuarantine: { r: 'n > 0' } })`,
    ),
  })
  const add = async (n) => {
    if (n) await writer.run(`insert into own.src values (${n})`)
    expect(await db.sluice(['update', path], { url: writer.url })).toMatchObject({ status: 0 })
  }
  await add(undefined)
  await writer.run(`grant usage on schema p to ${reader.name}; grant select on p.t, p.t_all to ${reader.name}`)
  const release = async (n) => {
    await writer.run(`update p.t_quarantined set n = -10 * n where n = ${n}`)
    return db.sluice(['replay', path, 't'], { url: writer.url })
  }
  const read = async (table) => {
    await reader.update('q', streamOf(table))
    return reader.column('select n from q.t order by 1')
  }
  return { writer, reader, add, release, read }
}

test.for([
  ['p.t', [1]],
  ['p.t_all', [-2, -1, 1]],
])("the owner of %s cannot change its reader's position", async ([table, rows], { db }) => {
  const { writer, read } = await upstream(db)
  await read(table)
  await writer.run(`update sluice._positions set position = position || '{"updateId": 0}' where pipeline = 'q';
    delete from sluice._positions where pipeline = 'q'`)
  expect(await read(table)).toEqual(rows)
})

test.for([
  ['p.t', [1, 2, 10, 20]],
  ['p.t_all', [-2, -1, 1, 2]],
])('a stream of %s gets each row once, past two replays and an update', async ([table, rows], { db }) => {
  const { add, release, read } = await upstream(db)
  await read(table)
  expect(await release(-1)).toMatchObject({ status: 0 })
  await add(undefined)
  expect(await release(-2)).toMatchObject({ status: 0 })
  await add(2)
  expect(await read(table)).toEqual(rows)
  expect(await read(table)).toEqual(rows)
})

test('a replay waits for a reader that is behind, and a reader that it could not know of is refused', async ({
  db,
}) => {
  const { writer, reader, add, release, read } = await upstream(db)
  await read('p.t_all')
  await add(-3)
  expect(await release(-3)).toMatchObject({ status: 3, stderr: expect.stringContaining('has rows yet to read') })
  await writer.run(`revoke select on p.t_all from ${reader.name}`)
  expect(await release(-1)).toMatchObject({ status: 0 })
  await writer.run(`grant select on p.t_all to ${reader.name}`)
  expect((await failureOf(read('p.t_all'))).code).toBe('STREAM_BROKEN')
  await reader.update('q', streamOf('p.t_all'), { fullRefresh: true })
  expect(await read('p.t_all')).toEqual([-2, 1, 10, 30])
})

test("nonsense among one role's positions stops neither the updates nor the replays of another", async ({ db }) => {
  const { reader, add, release } = await upstream(db)
  await reader.update('q', one)
  await reader.run(`insert into sluice._positions values ('q', 'x', 'a', 'dataset [', '{}'),
    ('q', 'x', 'b', 'dataset ["p","t","all"]', '{"builtIn": "words"}'),
    ('q', 'x', 'c', 'dataset ["p","t","all"]', '{"builtIn": 2, "updateId": "words"}')`)
  await add(2)
  expect((await release(-1)).stdout).toContain('1 released')
})

test("a role can file nothing under another's pipeline or update, and cannot take its next id", async ({ db }) => {
  const [first, second] = await twoOperators(db)
  const { updateId } = await first.update('a', one)
  await second.update('b', one)
  const event = (pipeline) =>
    `insert into sluice.event_log (origin, message, level, details, event_type)
      values ('{"pipeline_name": "${pipeline}", "update_id": ${updateId}}', '', 'WARN', '{}', 'flow_progress')`
  for (const statement of [
    event('a'),
    event('b'),
    `insert into sluice._positions values ('a', 't', 't', 'files', '{}')`,
    `update sluice._datasets set pipeline = 'a', dataset = 'u'`,
    `update sluice._pipelines set owner = current_user`,
    `insert into sluice._updates (update_id, pipeline, state, dry_run, cause) overriding system value values (99, 'b', 'FAILED', false, '')`,
    `insert into sluice._alerts overriding system value values (1, 'b', 1, '', '{}')`,
    `insert into sluice.event_log (sequence, origin, message, level, details, event_type) overriding system value
      values (999, '{"pipeline_name": "b"}', '', '', '{}', '')`,
  ])
    expect((await failureOf(second.run(statement))).code, statement).toBe('42501')
})

const claim = (schema, name) =>
  `update sluice._datasets set dataset = '${name}', kind = 'streaming_table',
    layout = layout || '{"kind": "streaming_table", "schema": "${schema}", "name": "${name}"}' where pipeline = 'b'`

test("a role's claim to a table that is not its own does not divert that table's streams", async ({ db }) => {
  const [first, second] = await twoOperators(db)
  await first.run('create schema own; create table own.src as select 1 as n')
  await first.update('a', streamOf('own.src'))
  await second.update('b', one)
  await second.run(claim('own', 'src'))
  await first.run('insert into own.src values (2)')
  await first.update('a', streamOf('own.src'))
  expect(await first.column('select n from a.t order by 1')).toEqual([1, 2])
})

test("an administrator who drops one role's pipeline does not drop the table of another that it claims", async ({
  db,
}) => {
  const [first, second] = await twoOperators(db)
  await first.update('a', one)
  await second.update('b', one)
  await second.run(claim('a', 't'))
  expect(await db.sluice(['drop', 'b', '--yes'], { url: db.adminUrl })).toMatchObject({
    status: 3,
    stderr: expect.stringContaining(`a.t, which belongs to the role "${first.name}"`),
  })
  expect(await first.column('table a.t')).toEqual([1])
  expect(await db.sluice(['drop', 'a', '--yes'], { url: db.adminUrl })).toMatchObject({ status: 0 })
})

test("what every role is granted is enough for alerts, commits by dataset, a dead update's record and pruning", async ({
  db,
}) => {
  const [role] = await twoOperators(db)
  await role.update('p', one)
  await role.run(
    `insert into sluice._updates (pipeline, state, dry_run, cause) values ('p', 'RUNNING', false, 'update')`,
  )
  const { warnings } = await db.update(
    one,
    { databaseUrl: role.url, commit: 'dataset' },
    { alerts: [{ webhookEnv: 'SLUICE_TEST_UNSET' }] },
  )
  expect(warnings).toEqual([expect.stringContaining('the variable is not set')])
  expect(await role.column('select error_code from sluice.updates order by update_id')).toEqual([
    null,
    'UPDATE_DIED',
    null,
  ])
  expect(await db.sluice(['prune', '--older-than', '1ms'], { url: role.url })).toMatchObject({ status: 0 })
  expect(await role.value('select count(*) from sluice._alerts')).toBe(0)
})
