import assert from 'node:assert/strict'
import { appendFileSync, createReadStream, mkdirSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { minioProgram, startMinio } from '../support/minio.js'
import { runProgram } from '../support/programs.js'
import { workbookOf } from '../support/workbook.js'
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
    report(`${name} / \\copy`, times[name] / times.copy, { atMost: 1.3 })
  }
}

const note = 'a note of some length, with a comma '.repeat(5)
const largeFormats = {
  csv: { bytes: 2e9, head: 'id,amount,note\n', row: (id) => `${id},${id % 997}.25,"${note}"\n`, tail: '' },
  json: {
    bytes: 1e9,
    head: '[',
    row: (id) => `${id ? ',' : ''}{"id":${id},"amount":${id % 997}.25,"note":"${note}"}`,
    tail: ']',
  },
}

/** Gives the number of rows. */
function writeLarge(file, { head, row, tail }, bytes) {
  let count = 0
  for (appendFileSync(file, head); statSync(file).size < bytes; count += 10_000)
    appendFileSync(file, Array.from({ length: 10_000 }, (_, at) => row(count + at)).join(''))
  appendFileSync(file, tail)
  return count
}

export async function memory(bench) {
  for (const [format, { bytes, ...parts }] of Object.entries(largeFormats)) {
    const file = join(bench.folder, `large.${format}`)
    const count = writeLarge(file, parts, scaled(bytes))
    bench.define(format, `streamingTable('t', { query: "select * from stream(read_files('large.${format}'))" })`)
    report(`peak MB for ${scaled(bytes) / 1e9} GB of ${format}`, await bench.update(format), { atMost: 300 })
    assert.equal(Number(await bench.value(`select count(*) from ${format}.t where _rescued_data is null`)), count)
    await bench.drop(format)
    rmSync(file)
  }
}

export async function sheet(bench) {
  const count = scaled(500_000)
  const row = (id) => [
    id,
    `customer ${id}`,
    `a note of some length on the order ${id}`,
    { v: 45_000 + (id % 700), format: 'yyyy-mm-dd' },
    (id % 997) + 0.25,
    id % 2 === 0,
  ]
  const rows = Array.from({ length: count }, (_, id) => row(id))
  writeFileSync(
    join(bench.folder, 'large.xlsx'),
    workbookOf({ orders: [['id', 'name', 'note', 'day', 'amount', 'paid'], ...rows] }),
  )
  bench.define('sheet', `streamingTable('t', { query: "select * from stream(read_files('large.xlsx'))" })`)
  report(`peak MB for a sheet of ${count} rows`, await bench.update('sheet'), { atMost: 300 })
  assert.equal(
    Number(await bench.value(`select count(*) from sheet.t where name = 'customer ' || id and day is not null`)),
    count,
  )
}

export async function bucket(bench) {
  if (!minioProgram) return console.log('  skipped: SLUICE_TEST_MINIO is not set')
  const [minio, file] = [await startMinio(), join(bench.folder, 'large.csv')]
  try {
    const count = writeLarge(file, largeFormats.csv, scaled(1e9))
    await minio.put('large.csv', createReadStream(file), { ContentLength: statSync(file).size })
    Object.assign(process.env, minio.env)
    bench.define('bucket', `streamingTable('t', { query: "select * from stream(read_files('s3://inbox/*.csv'))" })`)
    report(`peak MB for an object of ${scaled(1e9) / 1e9} GB`, await bench.update('bucket'), { atMost: 300 })
    assert.equal(Number(await bench.value('select count(*) from bucket.t where _rescued_data is null')), count)
  } finally {
    await minio.stop()
  }
}

export async function inbox(bench) {
  const counts = { few: scaled(10_000), many: scaled(100_000) }
  for (const [name, count] of Object.entries(counts)) {
    mkdirSync(join(bench.folder, name))
    for (let id = 0; id < count; id++)
      writeFileSync(join(bench.folder, name, `${id}.csv`), `id,day,amount\n${id},2026-03-01,${id % 997}.25\n`)
    bench.define(name, `streamingTable('t', { query: "select * from stream(read_files('${name}'))" })`)
  }
  const loading = (name) => ({ before: () => bench.drop(name), timed: () => bench.update(name) })
  const times = await bench.inTurns({
    few: loading('few'),
    many: loading('many'),
    look: { timed: () => bench.update('many') },
  })
  assert.equal(Number(await bench.value('select count(distinct id) from many.t')), counts.many)
  report('ten times the files', times.many / times.few, { atMost: 12 })
  report('a look at the loaded files / loading them', times.look / times.many)
}
