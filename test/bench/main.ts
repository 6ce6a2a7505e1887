// npm run bench [-- CASE...]. docs/performance.md has the method. SLUICE_BENCH_SCALE=0.1 gives a quick, rough run.
import { chmodSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { useEmbeddedServer } from '../../src/postgres/embedded/use-server.js'
import { openBench } from './bench.js'
import { citus } from './citus.js'
import { history } from './history.js'
import { capture, cdc, streams } from './increments.js'
import { bucket, csv, inbox, memory, sheet } from './loads.js'
import { incremental, logged, proportion, whole } from './refresh.js'
import { rules10, rules40 } from './rules.js'
import { checks, datasets, rows } from './scaling.js'
import { startup } from './start-up.js'

const cases = {
  rules10,
  rules40,
  streams,
  csv,
  datasets,
  rows,
  capture,
  cdc,
  checks,
  memory,
  sheet,
  bucket,
  inbox,
  startup,
  incremental,
  proportion,
  whole,
  logged,
  history,
  citus,
}
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(cases)
const unknown = chosen.find((name) => !(name in cases))
if (unknown) throw new Error(`there is no case "${unknown}"; there are ${Object.keys(cases).join(', ')}`)

const folder = mkdtempSync(join(tmpdir(), 'sluice-bench-'))
chmodSync(folder, 0o755)
// The published figures are from version 18, whatever else is installed.
process.env.SLUICE_PG_VERSION ||= '18'
const given = process.env.SLUICE_TEST_DATABASE_URL
const server = given ? { url: given, release: async () => {} } : await useEmbeddedServer(folder)
try {
  for (const name of chosen) {
    const bench = await openBench(server.url, join(folder, name))
    console.log(`\n${name}, on PostgreSQL ${await bench.value('show server_version')}`)
    await cases[name](bench).finally(bench.close)
  }
} finally {
  await server.release()
  rmSync(folder, { recursive: true, force: true })
}
