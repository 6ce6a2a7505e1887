import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { runProgram } from '../support/programs.js'
import { median } from './bench.js'

export const insertOne = (table) => `insert into ${table} (account, amount) values (:n, :n / 100.0)`
export const updateOne = (table) => `update ${table} set amount = amount + 1 where id = :n`

/** pgbench's rate for each statement, on a plain table and on one that the dataset `copy` watches. */
export async function writeRates(bench, statements, datasetsOn, options = '') {
  for (const table of ['plain', 'watched']) {
    await bench.run(
      `create table ${table} (id bigserial primary key, account int, amount numeric, at timestamptz default now())`,
      `insert into ${table} (account, amount) select n, n / 100.0 from generate_series(1, 100000) as n`,
    )
  }
  bench.define('p', datasetsOn('watched'), options)
  await bench.update('p')
  const all = {}
  for (const [name, statement] of Object.entries(statements)) {
    const rates = { plain: [], watched: [] }
    const writing = (table) => ({
      before: () => bench.update('p'),
      timed: () => {
        writeFileSync(join(bench.folder, table), `\\set n random(1, 100000)\n${statement(table)};\n`)
        const output = runProgram('pgbench', ['-n', '-c', '2', '-T', '10', '-f', join(bench.folder, table), bench.url])
        rates[table].push(Number(/tps = ([\d.]+)/.exec(output)[1]))
      },
    })
    await bench.inTurns({ plain: writing('plain'), watched: writing('watched') })
    all[name] = { plain: median(rates.plain), watched: median(rates.watched) }
  }
  await bench.update('p')
  await bench.same('select * from watched', 'select id, account, amount, at from p.copy')
  return all
}
