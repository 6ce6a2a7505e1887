import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import { startCluster } from '../support/cluster.js'
import { moduleOf, sluice } from '../support/command.js'
import { connect } from '../support/database.js'
import { folderWith } from '../support/folder.js'
import { buildCommit } from '../support/release.js'

const release = '6ad1483'

const changes = `query: 'select id % 3 as key, id from stream(src)', keys: ['key'], sequenceBy: 'id'`
const datasets = `
  streamingTable('captured', { query: 'select * from stream(src)' }),
  streamingTable('from_partitions', { query: 'select id from stream(parted)' }),
  streamingTable('by_cursor', { query: "select id from stream(growing, cursor => 'id')" }),
  streamingTable('from_files', { query: "select id from stream(read_files('inbox'))" }),
  streamingTable('screened', { query: 'select id from stream(captured)', expectOrQuarantine: { odd: 'id % 2 = 1' } }),
  cdcTable('latest', { ${changes} }),
  cdcTable('history', { ${changes}, scd: 2 }),
  cdcTable('snapshots', { query: 'select 0 as key, max(id) as id from growing', keys: ['key'], snapshot: true, scd: 2 }),
  materializedView('in_place', { query: 'select id from captured', primaryKey: ['id'] }),
  materializedView('swapped', { query: 'select id from captured', publish: 'swap', expectOrQuarantine: { odd: 'id % 2 = 1' } }),
  view('joined', { query: 'select id from in_place join swapped using (id)' })`

const sources = `create table src (id int, payload json);
  create table growing (id int);
  create table parted (id int, parity int) partition by list (parity);
  create table even partition of parted for values in (0);
  create table odd partition of parted for values in (1)`

const upTo = (last) => Array.from({ length: last }, (_, at) => at + 1)

/** What the datasets hold once the ids from 1 to `last` have gone into every source. */
function contentsAt(last) {
  const all = upTo(last)
  const [odd, even] = [1, 0].map((parity) => all.filter((id) => id % 2 === parity))
  return {
    captured: all,
    from_partitions: all,
    by_cursor: all,
    from_files: all,
    screened: odd,
    screened_quarantined: even,
    latest: all.slice(-3),
    history: all,
    'history where __end_at is null': all.slice(-3),
    'snapshots where __end_at is null': [last],
    in_place: all,
    swapped: odd,
    swapped_quarantined: even,
    joined: odd,
  }
}

test(`a pipeline of every kind goes on from the release ${release}, and each row arrives once`, {
  timeout: 300_000,
}, async () => {
  const released = buildCommit(release)
  const { url } = await startCluster()
  const [db, application] = [await connect(url), await connect(url)]
  onTestFinished(() => Promise.all([db.end(), application.end()]))
  const folder = folderWith({ 'pipeline.ts': moduleOf(datasets) })
  await db.run(sources)

  let [written, filed] = [0, 0]
  async function write(payload = `{"id":  ${written + 1}}`) {
    const id = ++written
    // Through the parent and straight into a partition, by turns.
    await application.run(`insert into src values (${id}, '${payload}'); insert into growing values (${id});
      insert into ${id % 2 ? 'odd' : 'parted'} values (${id}, ${id % 2})`)
  }
  async function writeSome() {
    for (const _ of upTo(4)) await write()
    folder.write(`inbox/${written}.csv`, ['id', ...upTo(written).slice(filed)].join('\n'))
    filed = written
  }
  async function update(flags = [], root = undefined) {
    const { status, stderr } = await sluice(['update', folder.path, ...flags], { url, root })
    expect(status, stderr).toBe(0)
  }
  async function expectContents(last) {
    const found = {}
    for (const from of Object.keys(contentsAt(last)))
      found[from] = await db.column(`select id from p.${from} order by id`)
    expect(found).toEqual(contentsAt(last))
  }

  for (const _ of upTo(2)) {
    await writeSome()
    await update([], released)
  }
  await expectContents(8)
  const firstRows = 'select id, payload::text, _update_id from p.captured where id <= 8 order by id'
  const stored = await db.rows(firstRows)
  // These wait in the buffers that the release made.
  await writeSome()

  let upgrading = true
  const upgrade = async () => {
    await update(['--dry-run'])
    await expectContents(8)
    await update()
  }
  const keepWriting = async () => {
    while (upgrading) await write().then(() => sleep(10))
  }
  await Promise.all([upgrade().finally(() => (upgrading = false)), keepWriting()])
  expect(await db.column('select id from p.captured where id <= 12 order by id')).toEqual(upTo(12))

  await writeSome()
  await update()
  await expectContents(written)
  expect(await db.rows(firstRows)).toEqual(stored)
  expect(await db.column('select id from p.snapshots order by id limit 2')).toEqual([4, 8])
  expect(await db.column('select payload::text from p.captured order by id')).toEqual(
    upTo(written).map((id) => `{"id":  ${id}}`),
  )

  // The release's trigger would have made this insert fail.
  await write('{"a": "\\u0000"}')
  await update()
  expect(await db.value(`select payload::text from p.captured where id = ${written}`)).toBe('{"a": "\\u0000"}')
})
