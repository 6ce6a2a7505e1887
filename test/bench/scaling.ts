import assert from 'node:assert/strict'
import { report, scaled } from './bench.js'
import { writeCsv } from './loads.js'
import { createTrips, joined, joinedColumns, rulesOf } from './trips.js'

const fromNothing = (bench, name, after = (_megabytes) => {}) => ({
  before: () => bench.drop(name),
  timed: () => bench.update(name).then(after),
})

export async function datasets(bench) {
  await createTrips(bench, 1000)
  for (const count of [20, 200]) {
    // A tree below one streaming table, in which each dataset has two rules.
    const below = Array.from({ length: count - 1 }, (_, at) => {
      const options = {
        query: `select id, fare + 1 as fare from d${Math.floor(at / 3)}`,
        expect: { has_id: 'id is not null' },
        expectOrQuarantine: { positive: 'fare > 0' },
      }
      return `materializedView('d${at + 1}', ${JSON.stringify(options)})`
    })
    bench.define(`p${count}`, [`streamingTable('d0', { query: 'select * from stream(trips)' })`, ...below].join(',\n'))
  }
  const times = await bench.inTurns({
    twenty: fromNothing(bench, 'p20'),
    twoHundred: fromNothing(bench, 'p200'),
    nothingToDo: { timed: () => bench.update('p200') },
  })
  await bench.same('select id, fare + 5 from trips where fare > -1', 'select id, fare from p200.d199')
  report('200 datasets / 20', times.twoHundred / times.twenty, { atMost: 12 })
  report('nothing to do / first build', times.nothingToDo / times.twoHundred, { atMost: 0.3 })
}

export async function rows(bench) {
  const peaks = { small: 0, large: 0 }
  const contenders = {}
  await createTrips(bench, scaled(5_000_000))
  for (const [name, count] of Object.entries({ small: scaled(500_000), large: scaled(5_000_000) })) {
    writeCsv(bench, `${name}.csv`, count)
    bench.define(
      name,
      `streamingTable('bronze', { query: "select * from stream(read_files('${name}.csv'))" }),
      materializedView('silver', ${JSON.stringify({ query: joined('bronze'), expectOrQuarantine: rulesOf(10) })})`,
    )
    contenders[name] = fromNothing(bench, name, (megabytes) => (peaks[name] = Math.max(peaks[name], megabytes)))
  }
  const times = await bench.inTurns(contenders)
  await bench.same(joined(), `select ${joinedColumns} from large.silver_all`)
  report('ten times the rows', times.large / times.small, { atMost: 12 })
  for (const [name, peak] of Object.entries(peaks)) report(`peak MB, ${name}`, peak, { atMost: 250 })
}

export async function checks(bench) {
  const sizes = { small: scaled(300_000), large: scaled(3_000_000) }
  for (const [name, count] of Object.entries(sizes)) {
    await bench.run(
      `create table ${name} as select id % ${count - 100} as id, id as owner from generate_series(1, ${count}) as id`,
      `create table ${name}_owners as select id from generate_series(51, ${count}) as id`,
      'vacuum analyze',
    )
    bench.define(
      name,
      `materializedView('t', { query: 'select * from ${name}', expectOrQuarantine: { one: unique('id'), known: references('owner', '${name}_owners', 'id') } })`,
    )
  }
  const times = await bench.inTurns({ small: fromNothing(bench, 'small'), large: fromNothing(bench, 'large') })
  const failed = `select string_agg(distinct failed_records::text, ' ') from sluice.expectation_results`
  assert.equal(await bench.value(failed), '200 50')
  report('unique and references, ten times the rows', times.large / times.small, { atMost: 12 })
}
