import { report, scaled } from './bench.js'
import { createTrips, joined, joinedColumns, rulesOf } from './trips.js'

/** What a dbt project runs: a staging table, a filtered table, and for each rule a table of failures and its count. */
function perRulePattern(rules) {
  return [
    `create table pattern.staged as ${joined()}`,
    `create table pattern.valid as select * from pattern.staged where (${Object.values(rules).join(') and (')})`,
    ...Object.entries(rules).flatMap(([name, rule]) => [
      `create table pattern.${name} as select * from pattern.staged where (${rule}) is not true`,
      `select count(*) from pattern.${name}`,
    ]),
  ]
}

async function compare(bench, ruleCount, target, inPlace) {
  const rules = rulesOf(ruleCount)
  await createTrips(bench, scaled(5_000_000))
  const pipelines = { swap: { publish: 'swap' }, ...(inPlace && { keyed: { primaryKey: ['id'] }, keyless: {} }) }
  for (const [name, options] of Object.entries(pipelines)) {
    bench.define(
      name,
      `materializedView('checked', ${JSON.stringify({ query: joined(), expectOrQuarantine: rules, ...options })})`,
    )
    if (name !== 'swap') await bench.update(name)
  }
  // Nothing may be left for autovacuum to do during another's turn.
  const settle = () => bench.run('vacuum analyze')
  const emptied = () => bench.run('drop schema if exists pattern cascade', 'create schema pattern')
  const refresh = (name) => ({ before: settle, timed: () => bench.update(name) })
  const times = await bench.inTurns({
    first: { before: () => bench.drop('swap').then(settle), timed: () => bench.update('swap') },
    floor: {
      before: async (round) => {
        await bench.run(`update trips set tip = tip + 1 where id % 100 = ${round}`)
        await emptied().then(settle)
      },
      timed: () => bench.run(`create table pattern.staged as ${joined()}`),
    },
    pattern: { before: emptied, timed: () => bench.run(...perRulePattern(rules)) },
    ...Object.fromEntries(Object.keys(pipelines).map((name) => [name, refresh(name)])),
  })
  for (const name of Object.keys(pipelines)) {
    await bench.expectTechnique(name, name === 'swap' ? 'swap' : 'in_place')
    await bench.same('select * from pattern.valid', `select ${joinedColumns} from ${name}.checked`)
  }
  await bench.same(
    'select id from pattern.rule_4',
    `select id from swap.checked_quarantined where 'rule_4' = any (_failed_expectations)`,
  )
  report('floor / pattern', times.floor / times.pattern)
  report('first build / pattern', times.first / times.pattern, { atMost: target })
  report('refresh by swap / pattern', times.swap / times.pattern, { atMost: target })
  if (!inPlace) return
  report('refresh in place, with a key / pattern', times.keyed / times.pattern, { atMost: 1.15 })
  report('refresh in place, without / pattern', times.keyless / times.pattern, { atMost: 1.15 })
}

export const rules10 = (bench) => compare(bench, 10, 0.75, true)
export const rules40 = (bench) => compare(bench, 40, 0.7, false)
