import assert from 'node:assert/strict'
import { appendFileSync, rmSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { runProgram } from '../support/programs.js'
import { report, scaled } from './bench.js'
import { tripRows } from './trips.js'

const psql = (bench, command) => runProgram('psql', [bench.url, '-Xq', '-v', 'ON_ERROR_STOP=1', '-c', command])

export function writeCsv(bench, name, count) {
  const file = join(bench.folder, name)
  psql(bench, `\\copy (${tripRows(1, count).replaceAll('\n', ' ')}) to '${file}' csv header`)
  return file
}

export async function csv(bench) {
  const file = writeCsv(bench, 'trips.csv', scaled(2_000_000))
  bench.define('batch', `materializedView('bronze', { query: "select * from read_files('trips.csv')" })`)
  bench.define('stream', `streamingTable('bronze', { query: "select * from stream(read_files('trips.csv'))" })`)
  const loading = (name) => ({ before: () => bench.drop(name), timed: () => bench.update(name) })
  const times = await bench.inTurns({
    copy: {
      before: () =>
        bench.run(`drop table if exists copied; create table copied (id bigint, started_at timestamp, ended_at timestamp,
          passengers bigint, distance numeric, fare numeric, tip numeric, zone_id bigint, payment text)`),
      timed: () => psql(bench, `\\copy copied from '${file}' csv header`),
    },
    batch: loading('batch'),
    stream: loading('stream'),
  })
  for (const name of ['batch', 'stream']) {
    await bench.same(
      'select * from copied',
      `select id, started_at, ended_at, passengers, distance, fare, tip, zone_id, payment from ${name}.bronze`,
    )
    report(`${name} / \\copy`, times[name] / times.copy, { atMost: 1.5 })
  }
}

export async function memory(bench) {
  const note = 'a note of some length, with a comma '.repeat(5)
  const formats = {
    csv: { bytes: 2e9, head: 'id,amount,note\n', row: (id) => `${id},${id % 997}.25,"${note}"\n`, tail: '' },
    json: {
      bytes: 1e9,
      head: '[',
      row: (id) => `${id ? ',' : ''}{"id":${id},"amount":${id % 997}.25,"note":"${note}"}`,
      tail: ']',
    },
  }
  for (const [format, { bytes, head, row, tail }] of Object.entries(formats)) {
    const file = join(bench.folder, `large.${format}`)
    let count = 0
    for (appendFileSync(file, head); statSync(file).size < scaled(bytes); count += 10_000)
      appendFileSync(file, Array.from({ length: 10_000 }, (_, at) => row(count + at)).join(''))
    appendFileSync(file, tail)
    bench.define(format, `streamingTable('t', { query: "select * from stream(read_files('large.${format}'))" })`)
    report(`peak MB for ${scaled(bytes) / 1e9} GB of ${format}`, await bench.update(format), { atMost: 300 })
    assert.equal(Number(await bench.value(`select count(*) from ${format}.t where _rescued_data is null`)), count)
    await bench.drop(format)
    rmSync(file)
  }
}
