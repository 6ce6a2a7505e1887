import { report, scaled } from './bench.js'
import { createTrips, joined, joinedColumns, rulesOf, tripRows } from './trips.js'
import { insertOne, writeRates } from './writers.js'

export async function streams(bench) {
  const [count, rules] = [scaled(5_000_000), rulesOf(10)]
  await createTrips(bench, count)
  bench.define(
    'p',
    `streamingTable('bronze', { query: 'select * from stream(trips)' }),
    streamingTable('silver', ${JSON.stringify({ query: joined('stream(bronze)'), expectOrQuarantine: rules })})`,
  )
  const add = async (percent) => {
    const next = Number(await bench.value('select max(id) + 1 from trips'))
    await bench.run(`insert into trips ${tripRows(next, (count / 100) * percent)}`, 'vacuum analyze')
  }
  const times = await bench.inTurns({
    first: {
      before: () => bench.drop('p').then(() => bench.run(`delete from trips where id > ${count}`, 'vacuum analyze')),
      timed: () => bench.update('p'),
    },
    more: { before: () => add(1), timed: () => bench.update('p') },
    // By now, new rows have filled the gaps that the first build's quarantined rows left.
    later: {
      before: async () => {
        await add(6)
        await bench.update('p')
        await add(1)
      },
      timed: () => bench.update('p'),
    },
  })
  await bench.same(joined(), `select ${joinedColumns} from p.silver_all`)
  report('1% new rows / first build', times.more / times.first, { atMost: 0.1 })
  report('a later 1% / first build', times.later / times.first)
}

export async function capture(bench) {
  const rates = await writeRates(
    bench,
    { insert: insertOne },
    (table) => `streamingTable('copy', { query: 'select * from stream(${table})' })`,
  )
  report('inserts a second without capture', rates.insert.plain)
  report('rate with capture / without', rates.insert.watched / rates.insert.plain, { atLeast: 0.7 })
}

export async function cdc(bench) {
  const sizes = { small: scaled(500_000), large: scaled(5_000_000) }
  for (const scd of [1, 2]) {
    const contenders = {}
    for (const [size, keys] of Object.entries(sizes)) {
      const name = `${size}_${scd}`
      await bench.run(
        `create table ${name} as select id, 0 as seq, 'city ' || id % 1000 as city, false as gone from generate_series(1, ${keys}) as id`,
      )
      bench.define(
        name,
        `cdcTable('t', { query: 'select * from stream(${name})', keys: ['id'], sequenceBy: 'seq', deleteWhen: 'gone', except: ['gone'], scd: ${scd} })`,
      )
      await bench.update(name)
      contenders[name] = {
        before: (round) =>
          bench.run(
            `insert into ${name} select n * ${keys / 10_000} - ${round}, ${round + 1}, 'moved', n % 10 = 0 from generate_series(1, 10000) as n`,
            'vacuum analyze',
          ),
        timed: () => bench.update(name),
      }
    }
    const times = await bench.inTurns(contenders)
    for (const name of Object.keys(contenders)) {
      await bench.same(
        `select id, city from (select distinct on (id) * from ${name} order by id, seq desc) as last where not gone`,
        `select id, city from ${name}.t ${scd === 2 ? 'where __end_at is null' : ''}`,
      )
      await bench.drop(name)
    }
    report(`type ${scd}: 10,000 changes to ten times the keys`, times[`large_${scd}`] / times[`small_${scd}`], {
      atMost: 2,
    })
  }
}
