import { execFileSync } from 'node:child_process'
import { expect, test } from 'vitest'
import { startCluster } from '../support/cluster.js'
import { moduleOf, sluice } from '../support/command.js'
import { connect } from '../support/database.js'
import { folderWith } from '../support/folder.js'

const german = 'de_DE.UTF-8'

const datasets = `
  streamingTable('raw', { flows: {
    files: "select * except (_rescued_data) from stream(read_files('a.csv'))",
    captured: 'select * from stream(public.src)',
    cursor: "select * from stream(public.other, cursor => 'at')",
  } }),
  materializedView('shown', {
    query: \`select id, at::date::text as day, date '01/02/2026'::text as written, to_char(at, 'TMMonth') as month,
      to_char(amount, '9G999D99') as amount, (at - timestamptz '2026-01-01')::text as age, 'a\\\\b' as slash from raw\`,
    expectOrQuarantine: { early: "day < '2026-03-04'" },
  })`

test.for([
  ['plain', '', {}],
  [
    'unusual',
    `timezone = 'Pacific/Kiritimati'\ndatestyle = 'SQL, DMY'\nintervalstyle = 'iso_8601'\nsearch_path = 'p'\nstandard_conforming_strings = off
default_transaction_isolation = 'serializable'\nextra_float_digits = -5\nclient_encoding = 'LATIN1'
${['messages', 'numeric', 'time'].map((kind) => `lc_${kind} = '${german}'`).join('\n')}`,
    { TZ: 'America/St_Johns', LC_ALL: 'tr_TR.UTF-8' },
  ],
])('the rows are the same under %s settings of the server and the client', async ([, settings, env]) => {
  expect(execFileSync('locale', ['-a'], { encoding: 'utf8' }), `this test needs the locale ${german}`).toContain(
    'de_DE',
  )
  const { url } = await startCluster(settings)
  const db = await connect(url)
  const folder = folderWith({
    'pipeline.ts': moduleOf(datasets),
    'a.csv': 'ID,At,Amount\n1,2026-03-01T23:30:00Z,1234.5\n',
  })
  await db.run(
    'create table public.src (id bigint, at timestamptz, amount numeric); create table public.other (like public.src)',
  )
  await db.run(`insert into public.other values (3, '2026-03-03 23:30+00', 3)`)
  expect(await sluice(['update', folder.path], { url, env })).toMatchObject({ status: 0 })
  await db.run(
    `reset all; insert into public.src values (2, '2026-03-02 23:30+00', 2); insert into public.other values (4, '2026-03-04 23:30+00', 4)`,
  )
  expect(await sluice(['update', folder.path], { url, env })).toMatchObject({ status: 0 })
  expect(
    await db.rows(
      'select id, day, written, month, trim(amount), age, slash, is_quarantined from p.shown_all order by id',
    ),
  ).toEqual([
    [1, '2026-03-01', '2026-01-02', 'March', '1,234.50', '59 days 23:30:00', 'a\\b', false],
    [2, '2026-03-02', '2026-01-02', 'March', '2.00', '60 days 23:30:00', 'a\\b', false],
    [3, '2026-03-03', '2026-01-02', 'March', '3.00', '61 days 23:30:00', 'a\\b', false],
    [4, '2026-03-04', '2026-01-02', 'March', '4.00', '62 days 23:30:00', 'a\\b', true],
  ])
  folder.write(
    'pipeline.ts',
    moduleOf(`materializedView('t', { query: 'select 1 as amount', expect: { r: 'amont > 0' } })`),
  )
  expect(await sluice(['update', folder.path], { url, env })).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/UNKNOWN_COLUMN[\s\S]*Did you mean "amount"/),
  })
  await db.end()
})
