import { join } from 'node:path'
import { benchIn, report, scaled } from './bench.js'
import { createTrips, joined, joinedColumns, rulesOf } from './trips.js'

/** The first build of `rules10`, on the coordinator alone and on its workers. */
export async function citus({ folder }) {
  const url = process.env.SLUICE_TEST_CITUS_URL
  if (!url) return console.log('  skipped: SLUICE_TEST_CITUS_URL is not set')
  const bench = await benchIn(url, join(folder, 'citus'))
  try {
    await compare(bench)
  } finally {
    for (const name of ['alone', 'spread']) await bench.drop(name)
    await bench.run('drop table if exists trips, spread_trips, zones')
    await bench.close()
  }
}

async function compare(bench) {
  const workers = await bench.value('select count(*) from citus_get_active_worker_nodes()')
  console.log(`  Citus has ${workers} workers, on PostgreSQL ${await bench.value('show server_version')}`)
  await createTrips(bench, scaled(5_000_000))
  await bench.run(
    'create table spread_trips (like trips)',
    `select create_distributed_table('spread_trips', 'id'), create_reference_table('zones')`,
    'insert into spread_trips select * from trips',
    'vacuum analyze spread_trips, zones',
  )
  const define = (name, options) =>
    bench.define(
      name,
      `materializedView('checked', ${JSON.stringify({ expectOrQuarantine: rulesOf(10), ...options })})`,
    )
  define('alone', { query: joined() })
  define('spread', { query: joined('spread_trips'), distributeBy: 'id' })
  const building = (name) => ({ before: () => bench.drop(name), timed: () => bench.update(name) })
  const times = await bench.inTurns({ alone: building('alone'), spread: building('spread') })
  await bench.same(`select ${joinedColumns} from alone.checked`, `select ${joinedColumns} from spread.checked`)
  report('first build on the workers / on the coordinator alone', times.spread / times.alone)
}
