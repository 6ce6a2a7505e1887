// SLUICE_TEST_FAULTS=1000 gives the long run, and SLUICE_TEST_SEED other moments.
import { renameSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { startCluster } from '../support/cluster.js'
import { moduleOf, sluice } from '../support/command.js'
import { connect, until, withParts } from '../support/database.js'
import { folderWith } from '../support/folder.js'
import { startProxy } from '../support/proxy.js'
import { seed } from '../support/seed.js'

const faultCount = Number(process.env.SLUICE_TEST_FAULTS ?? 20)
// Each has a server of its own. They overlap the long waits that a silent connection causes.
const lanes = 4
// About as many as a whole update sends.
const messagesPerUpdate = 230

const datasets = `
  streamingTable('bronze', { flows: { files: "select id from stream(read_files('inbox'))", live: 'select id from stream(src)' } }),
  streamingTable('silver', {
    query: 'select id, abs(id) % 50 as account from stream(bronze)',
    expectOrDrop: { kept: 'id % 10 <> 0' },
    expectOrQuarantine: { valid: 'id % 7 <> 0' },
  }),
  cdcTable('accounts', { query: 'select * from stream(silver)', keys: ['account'], sequenceBy: 'id', scd: 2 }),
  materializedView('summary', { query: 'select count(*) as n, (select count(*) from accounts) as versions from silver' }),
  materializedView('checked', { query: 'select id, account from silver', expectOrQuarantine: { odd: 'id % 2 <> 0' }, refresh: 'strict' }),
  materializedView('balances', { query: 'select account, count(*) as n, sum(id) as total from checked group by 1', refresh: 'strict' })`

const committed = (dataset, path) => `(select coalesce(sum((details #>> '{flow_progress,${path}}')::bigint), 0)
  from sluice.event_log where origin ->> 'dataset_name' = '${dataset}')`

/** Half an update would make one of these false. */
const whole = `select n = (select count(*) from p.silver), n = versions, n = (select count(*) from p.accounts),
  (select count(*) from p.silver_all) = (select count(*) from p.bronze where id % 10 <> 0),
  ${committed('bronze', 'metrics,num_output_rows')} = (select count(*) from p.bronze), n = (select count(*) from p.checked_all),
  (select sum(total) from p.balances) is not distinct from (select sum(id) from p.silver where id % 2 <> 0) from p.summary`

/** Each is struck in the middle of an update. */
const faults = {
  'kill -9': ({ update }) => update.child.kill('SIGKILL'),
  'a terminated backend': ({ once }) =>
    once(
      `select pg_terminate_backend(pid) from (select pid from pg_stat_activity where application_name = 'sluice' order by random() limit 1) as one`,
    ),
  'all backends terminated': ({ once }) =>
    once(`select pg_terminate_backend(pid) from pg_stat_activity where application_name = 'sluice'`),
  'an immediate stop': ({ cluster }) => cluster.control('restart', '-m', 'immediate'),
  'a cut connection': ({ link }) => link.cut(),
  'a cut between COMMIT and its answer': ({ link }) => link.cut(),
  'a stop between COMMIT and its answer': ({ link, cluster }) => [
    link.cut(),
    cluster.control('restart', '-m', 'immediate'),
  ],
  'a silent connection': ({ link }) => link.silence(),
  'a held lock': ({ once }) => once('begin; lock p.summary in share mode; select pg_sleep(1.5); commit'),
  'a second update': ({ start }) => start(),
}

async function runLane(plan, tally) {
  const cluster = await startCluster()
  const proxy = await startProxy(cluster.port)
  const folder = folderWith({ 'pipeline.ts': moduleOf(datasets), 'inbox/0.csv': 'id\n-1\n' })
  const url = withParts(cluster.url, { port: proxy.port, search: 'sslmode=disable' })
  const start = () => sluice(['update', folder.path, '--wait', '--json', '--lock-timeout', '300ms'], { url })
  async function once(text) {
    const client = await connect(cluster.url)
    return client.rows(text).finally(() => client.end())
  }
  // Beside so many rows, what comes between two updates is little enough for an incremental refresh.
  await once(
    'create table src (id bigint generated always as identity); insert into src select from generate_series(1, 3000)',
  )
  expect((await start()).status).toBe(0)

  const seen = []
  let busy = true
  const keep = async (work) => {
    // The server is stopped now and then.
    while (busy) await Promise.all([work().catch(() => {}), sleep(250)])
  }
  const background = [
    keep(() => once('insert into src select from generate_series(1, 3)')),
    keep(() => once('begin; insert into src select; select pg_sleep(0.4); commit')),
    keep(() => once(whole).then(([row]) => seen.push(row))),
  ]
  const inFiles = [-1]
  const claims = []
  for (const { name, moment } of plan) {
    // A moment that an update does not reach is tried again, earlier.
    for (let [struck, left] = [undefined, moment]; !struck; left = Math.ceil(left / 2)) {
      const ids = [1, 2, 3].map((step) => -inFiles.length - step)
      folder.write('next', `id\n${ids.join('\n')}\n`)
      renameSync(folder.file('next'), folder.file(`inbox/${inFiles.push(...ids)}.csv`))
      const update = start()
      let [count, closing] = [0, undefined]
      proxy.onMessage = (text, link) => {
        const due = name.includes('COMMIT') ? link === closing && text.includes('commit') : ++count === left
        if (text.includes('with closed as')) closing = link
        if (due && !struck)
          struck = Promise.resolve(faults[name]({ update, link, cluster, once, start })).catch(() => {})
      }
      const { status, stdout, stderr } = await update
      await struck
      expect(name === 'kill -9' ? [null, 0] : [0, 3], `${name}\n${stderr}`).toContain(status)
      const { updateId, error } = status === null ? {} : JSON.parse(stdout)
      expect(error?.code ?? '', `${name}\n${stderr}`).toMatch(/^(|CONNECTION_FAILED|OUTCOME_UNKNOWN|LOCK_TIMEOUT)$/)
      if (updateId && error?.code !== 'OUTCOME_UNKNOWN') claims.push([updateId, status === 0])
      if (struck) tally.push(`${name}: ${error?.code ?? (status === 0 ? 'completed' : 'killed')}`)
    }
  }
  proxy.onMessage = () => {}
  busy = false
  await Promise.all(background)
  expect(await start()).toMatchObject({ status: 0 })

  const ids = async (from) => (await once(`select id from ${from} order by id`)).flat()
  const source = [...inFiles.toReversed(), ...(await ids('src'))]
  const kept = source.filter((id) => id % 10 !== 0)
  const [valid, quarantined] = [kept.filter((id) => id % 7 !== 0), kept.filter((id) => id % 7 === 0)]
  expect(await ids('p.bronze')).toEqual(source)
  expect([await ids('p.silver'), await ids('p.silver_quarantined'), await ids('p.accounts')]).toEqual([
    valid,
    quarantined,
    valid,
  ])
  const counts = [
    'metrics,num_input_rows',
    'metrics,num_output_rows',
    'data_quality,quarantined_records',
    'data_quality,dropped_records',
  ]
  expect(await once(`select ${counts.map((path) => `${committed('silver', path)}::bigint`)}`)).toEqual([
    [source.length, valid.length, quarantined.length, source.length - kept.length],
  ])
  expect(await ids('p.checked')).toEqual(valid.filter((id) => id % 2 !== 0))
  expect(await once(whole)).toEqual([Array(7).fill(true)])
  const [[incremental]] = await once(
    `select count(*) from sluice.event_log where details #>> '{planning_information,technique}' = 'incremental'`,
  )
  expect(incremental).toBeGreaterThan(0)
  expect(seen.length).toBeGreaterThan(plan.length)
  expect(seen.filter((row) => row.includes(false))).toEqual([])
  const states = new Map(await once('select update_id, state from sluice.updates'))
  expect(claims.map(([id]) => [id, states.get(id) === 'COMPLETED'])).toEqual(claims)
  expect([...states.values()]).not.toContain('RUNNING')
  expect(await once(`select relname from pg_class where relname ~ '^_sluice_[0-9a-f]{10}_'`)).toEqual([])
  await until(
    async () =>
      (await once(`select from pg_stat_activity where application_name = 'sluice' and xact_start is not null`))
        .length === 0,
  )
}

test(`${faultCount} faults lose nothing and repeat nothing (seed ${seed})`, {
  timeout: 300_000 + faultCount * 15_000,
}, async () => {
  const names = Object.keys(faults)
  const moments = fc.sample(fc.noBias(fc.integer({ min: 1, max: messagesPerUpdate })), { seed, numRuns: faultCount })
  const plan = moments.map((moment, at) => ({
    moment,
    name: names[Math.floor(at / lanes + (at % lanes) * 3) % names.length],
  }))
  const tally = []
  await Promise.all(
    Array.from({ length: lanes }, (_, lane) =>
      runLane(
        plan.filter((_, at) => at % lanes === lane),
        tally,
      ),
    ),
  )
  expect(tally).toHaveLength(faultCount)
  for (const outcome of [...new Set(tally)].sort())
    console.log(`${tally.filter((each) => each === outcome).length} × ${outcome}`)
})
