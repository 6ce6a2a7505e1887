import { expect } from 'vitest'
import { moduleOf } from '../../support/command.js'
import { test } from '../../support/database.js'
import { folderWith } from '../../support/folder.js'

const table = (options = '', query = 'select id, amount from src', name = 't') =>
  `materializedView('${name}', { query: '${query}', ${options} }),`
const stream = (options = '', query = 'select id, amount from stream(src)', name = 's') =>
  `streamingTable('${name}', { query: '${query}', ${options} }),`
const columnsOf = (relation) =>
  `select string_agg(attname || ' ' || format_type(atttypid, null), ', ' order by attnum) from pg_attribute where attrelid = '${relation}'::regclass and attnum > 0 and not attisdropped`

// Each step: the definition, the flags, what the plan says, and a query with what it gives once that is done.
const histories = {
  'a table is created, altered, renamed, moved, replaced and removed': [
    [table(), [], [['t', 'create', /materialized view p\.t/]], columnsOf('p.t'), 'id integer, amount integer'],
    [
      table(`indexes: ['id'], comment: 'x', expectOrQuarantine: { ok: 'amount > 0' }`),
      [],
      [['t', 'alter', /add its quarantine; add the index on \(id\); change its comments; add the rule "ok"/]],
      'select id from p.t_quarantined',
      2,
    ],
    [
      table('', 'select id::bigint, 1 as n from src'),
      [],
      [
        [
          't',
          'alter',
          /id from integer to bigint; add the column n integer; drop the column amount; drop its quarantine/,
          true,
        ],
      ],
      columnsOf('p.t'),
      'id bigint, n integer',
    ],
    [
      table(`renamedFrom: 't', columns: { m: { renamedFrom: 'n' } }`, 'select id::bigint, 1 as m from src', 'u'),
      [],
      [
        ['u', 'rename', /p\.t becomes p\.u/],
        ['u', 'rename', /column n to m/],
        ['u', 'alter', /^change its query$/],
      ],
      columnsOf('p.u'),
      'id bigint, m integer',
    ],
    [
      table(`schema: 'gold'`, 'select id::bigint, 1 as m from src', 'u'),
      [],
      [['gold.u', 'move', /from p\.u to gold\.u/]],
      `select to_regclass('p.u') is null and to_regclass('gold.u') is not null`,
      true,
    ],
    [
      `view('u', { schema: 'gold', query: 'select id from src' })`,
      [],
      [['gold.u', 'replace', /becomes the view/, true]],
      `select relkind::text from pg_class where oid = 'gold.u'::regclass`,
      'v',
    ],
    [
      `sluice.check('k', { query: 'select 1' })`,
      [],
      [
        ['k', 'create', /stores nothing/],
        ['gold.u', 'deactivate', /gold\.u stays/],
      ],
      `select string_agg(dataset, '') from sluice.datasets where not active`,
      'gold.u',
    ],
  ],
  'a stream is created, rebuilt and joined by an adopted table': [
    [
      stream(),
      [],
      [['s', 'create', /puts triggers on public\.src/]],
      `select count(*) > 0 from pg_trigger where tgrelid = 'src'::regclass`,
      true,
    ],
    [stream(`renamedFrom: 's'`, undefined, 'r'), [], [['r', 'rename', /from s/]], 'select max(_update_id) from p.r', 1],
    [
      stream('', undefined, 'r'),
      ['--full-refresh', 'r'],
      [['r', 'replace', /built again/, true]],
      'select min(_update_id) from p.r',
      3,
    ],
    [
      stream('', undefined, 'r') + table(`schema: 'public', refresh: 'incremental'`, undefined, 'left_behind'),
      ['--adopt', 'public.left_behind'],
      [['public.left_behind', 'adopt', /rows are replaced; add the column amount/, true]],
      'select sum(id) from left_behind',
      3,
    ],
  ],
}

for (const [title, steps] of Object.entries(histories)) {
  test(`what plan says is what update does, and then nothing is left: ${title}`, async ({ db }) => {
    await db.run(
      'create table src (id int, amount int); insert into src values (1, 5), (2, -1); create table left_behind as select 9 as id',
    )
    const folder = folderWith()
    const run = async (...words) => {
      const { status, stdout, stderr } = await db.sluice([...words, folder.file('p.ts'), '--json'])
      expect(status, stderr).toBe(0)
      return JSON.parse(stdout)
    }
    const catalog = () => db.value(`select md5(string_agg(oid || ' ' || xmin, ',' order by oid)) from pg_class`)
    for (const [datasets, flags, changes, query, value] of steps) {
      folder.write('p.ts', moduleOf(datasets))
      const before = await catalog()
      expect(await run('plan', ...flags)).toEqual(
        changes.map(([dataset, change, detail, losesData = false]) => ({
          pipeline: 'p',
          dataset,
          change,
          detail: expect.stringMatching(detail),
          losesData,
        })),
      )
      expect(await catalog()).toBe(before)
      await run('update', ...flags)
      expect(await db.value(query), query).toBe(value)
      expect(await run('plan')).toEqual([])
    }
  })
}

test('plan and validate of a rename wait for no reader', async ({ db }) => {
  await db.run('create table src (id int, amount int)')
  const folder = folderWith({ 'p.ts': moduleOf(`${table()} view('v', { query: 'select * from t' })`) })
  await db.sluice(['update', folder.file('p.ts')])
  await (await db.session()).run('begin; select from p.v')
  const renamed = `columns: { total: { renamedFrom: 'amount' } }`
  folder.write(
    'p.ts',
    moduleOf(
      `${table(`renamedFrom: 't', ${renamed}`, 'select id, amount as total from src', 'u')} view('v', { query: 'select * from u', ${renamed} })`,
    ),
  )
  const { status, stdout } = await db.sluice(['plan', folder.file('p.ts')])
  expect([status, stdout]).toEqual([
    0,
    expect.stringMatching(/^p: 5 changes\n {2}rename u\n +from t\n +p\.t becomes p\.u\n/),
  ])
})
