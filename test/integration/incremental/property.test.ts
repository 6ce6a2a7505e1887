import fc from 'fast-check'
import { materializedView, view } from 'pg-sluice'
import { expect, inject, test } from 'vitest'
import { connect, createDatabase } from '../../support/database.js'
import { queries, ruleSets, tables, writes } from '../../support/random-queries.js'
import { seeded } from '../../support/seed.js'
import { twins } from '../../support/twins.js'

// A case is a query with its rules, taken through a sequence of changes. Ten share a pipeline: the last three read two of the
// others, through views. SLUICE_TEST_RUNS=125 gives 5,000.

const alterations = [
  'alter table a alter v type numeric using v + 1',
  'truncate b; insert into b select * from a',
  'vacuum full c',
  'alter table b disable trigger user; delete from b where j = 3; alter table b enable trigger user',
  `alter table c detach partition c1; update c1 set v = 9; alter table c attach partition c1 for values in ('a')`,
  `merge into c using (values (2), (4)) as moved (k) on c.k = moved.k when matched then update set s = case s when 'a' then 'b' else 'a' end`,
]
const edits = ['delete from p.m0 where ctid = (select min(ctid) from p.m0)', 'update p.m1 set v = 77', 'truncate p.m2']
const events = [
  'write',
  'write',
  'write',
  'late',
  'concurrent',
  'select',
  'failure',
  'dry run',
  'each',
  'alter',
  'edit',
]

const dataset = (names) => fc.tuple(queries(names), ruleSets)
const times = (arbitrary, length) => fc.array(arbitrary, { minLength: length, maxLength: length })
const scenarios = fc.record({
  first: times(dataset(['a', 'b', 'c']), 7),
  second: times(dataset(['m_plain', 'm_view', 'b']), 3),
  steps: times(
    fc.tuple(fc.noBias(fc.constantFrom(...events)), fc.array(writes, { minLength: 1, maxLength: 6 }), fc.nat(99)),
    4,
  ),
})

async function play(db, other, { first, second, steps }, tally) {
  await db.run(`${tables}; create table alarm (n int)`)
  const views = [...first, ...second].map(([query, options], at) => materializedView(`m${at}`, { query, ...options }))
  const pair = twins(db, [
    ...views,
    view('m_plain', { query: 'select k, j, v, s from m0' }),
    view('m_view', { query: 'select k, j, v, s from m1', expectOrDrop: { small: 'coalesce(v, 0) < 50' } }),
    materializedView('z', {
      query: 'select n from alarm left join m9 on false',
      expectOrFail: { quiet: 'n is null' },
      refresh: 'full',
    }),
  ])
  expect((await pair.update()).error).toBeUndefined()
  const follow = async (options) => {
    const { planned, error } = await pair.update(options)
    expect(error).toBeUndefined()
    for (const {
      name,
      options: { query },
    } of views) {
      const { technique = 'skip', reason } = planned[name] ?? {}
      // A few changed rows can change many of a dataset, and so leave much to do for the next.
      const excused = /^m[789]/.test(name) && /large share of p\./.test(reason)
      if (!excused) expect(technique, `${name}: ${reason}\n${query}`).toMatch(/^(incremental|skip)$/)
      tally[technique] = (tally[technique] ?? 0) + 1
    }
  }
  for (const [event, statements, roll] of steps) {
    const batch = statements.join(';\n')
    if (event === 'late') {
      await other.run(`begin; ${batch}`)
      await follow()
      await other.run('commit')
    } else if (event === 'concurrent') {
      await db.run(statements[0])
      let written
      await pair.alone(({ origin, event_type }) => {
        if (origin.dataset_name === `m${roll % 7}` && event_type === 'flow_progress') written ??= other.run(batch)
      })
      await written
    } else await db.run(batch)
    if (event === 'select')
      await follow({ select: views.filter((_, at) => (roll >> (at % 7)) & 1 || at === 0).map(({ name }) => name) })
    if (event === 'dry run') await follow({ dryRun: true })
    if (event === 'failure') {
      await db.run('insert into alarm values (1)')
      await pair.update()
      await db.run('delete from alarm')
    }
    if (event === 'alter' || event === 'edit') {
      const list = event === 'alter' ? alterations : edits
      await db.run(list[roll % list.length])
      expect((await pair.update()).error).toBeUndefined()
    } else await follow(event === 'each' ? { commit: 'dataset', jobs: 2 } : {})
  }
}

const settings = seeded(4)

test('after any changes, an incremental refresh gives the tables and the counts of a whole one', {
  timeout: settings.numRuns * 60_000,
}, async () => {
  const tally = {}
  await fc.assert(
    fc.asyncProperty(scenarios, async (scenario) => {
      const db = await createDatabase(inject('serverUrl'))
      const other = await connect(db.directUrl)
      await play(db, other, scenario, tally).finally(() => other.end().then(db.drop))
    }),
    settings,
  )
  console.log(`${settings.numRuns * 10} cases: ${JSON.stringify(tally)}`)
  expect(tally.incremental).toBeGreaterThan(settings.numRuns * 10)
})
