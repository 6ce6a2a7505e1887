import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import pg from 'pg'

export const command = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url))
const reportMemory = `data:text/javascript,process.on('exit',()=>console.error('rss',process.resourceUsage().maxRSS))`
const rounds = 3

export const scaled = (count) => Math.round(count * Number(process.env.SLUICE_BENCH_SCALE ?? 1))

/** A database and a folder for one case. */
export async function openBench(serverUrl, folder) {
  const name = `sluice_bench_${process.pid}`
  const server = new pg.Client(serverUrl)
  await server.connect()
  await server.query(`create database ${name}`)
  const bench = await benchIn(Object.assign(new URL(serverUrl), { pathname: `/${name}` }).toString(), folder)
  return {
    ...bench,
    async close() {
      await bench.close()
      await server.query(`drop database ${name} with (force)`)
      await server.end()
    },
  }
}

/** In a database that exists, and stays. */
export async function benchIn(url, folder) {
  const client = new pg.Client(url)
  await client.connect()
  mkdirSync(folder)
  const run = async (...statements) => {
    for (const statement of statements) await client.query(statement)
  }
  const value = async (text) => (await client.query({ text, rowMode: 'array' })).rows[0][0]
  const sluice = (...args) =>
    promisify(execFile)(process.execPath, ['--import', reportMemory, command, ...args, '--database-url', url])
  const defined = new Set()
  return {
    url,
    folder,
    run,
    value,
    /** Writes a pipeline's file, from the text of its datasets. */
    define(pipeline, datasets, options = '') {
      writeFileSync(
        join(folder, `${pipeline}.ts`),
        `import { cdcTable, materializedView, pipeline, references, streamingTable, unique } from 'pg-sluice'
export default pipeline({ name: '${pipeline}', ${options} datasets: [${datasets}] })`,
      )
    },
    /** The whole `sluice update` process. Gives its peak memory in MB. */
    async update(pipeline) {
      defined.add(pipeline)
      const { stderr } = await sluice('update', join(folder, `${pipeline}.ts`))
      return Math.round(Number(/rss (\d+)/.exec(stderr)[1]) / 1024)
    },
    async drop(pipeline) {
      if (defined.delete(pipeline)) await sluice('drop', pipeline, '--yes')
    },
    /** Both queries must give the same rows. */
    async same(one, other) {
      const digest = (query) => value(`select count(*) || ' ' || sum(hashtext(t::text)) from (${query}) as t`)
      assert.equal(await digest(one), await digest(other), `${one} differs from ${other}`)
    },
    /** Of the pipeline's last update. One that skipped its datasets would give a fine time. */
    async expectTechnique(pipeline, technique) {
      const found =
        await value(`select string_agg(distinct details #>> '{planning_information,technique}', ' ') from sluice.event_log('${pipeline}')
        where (origin ->> 'update_id')::bigint = (select max(update_id) from sluice.updates where pipeline = '${pipeline}')`)
      assert.equal(found, technique, `${pipeline} was refreshed by ${found}`)
    },
    /** Runs each `{ before?, timed }` in turn, several times over. Gives the medians in seconds. */
    async inTurns(contenders) {
      const times = Object.fromEntries(Object.keys(contenders).map((key) => [key, []]))
      for (let round = 0; round < rounds; round++) {
        for (const [key, { before, timed }] of Object.entries(contenders)) {
          await before?.(round)
          await run('checkpoint')
          const started = performance.now()
          await timed(round)
          times[key].push((performance.now() - started) / 1000)
        }
      }
      for (const [key, all] of Object.entries(times))
        console.log(`  ${key}: ${all.map((time) => time.toFixed(2)).join(', ')} s`)
      return Object.fromEntries(Object.entries(times).map(([key, all]) => [key, median(all)]))
    },
    async close() {
      await client.end()
      rmSync(folder, { recursive: true })
    },
  }
}

export function median(values) {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)]
}

export function report(what, figure, { atMost = Infinity, atLeast = 0 } = {}) {
  const target = atLeast > 0 ? `at least ${atLeast}` : `at most ${atMost}`
  const verdict =
    atLeast > 0 || atMost < Infinity ? ` (${target}: ${figure <= atMost && figure >= atLeast ? 'met' : 'MISSED'})` : ''
  console.log(`  => ${what}: ${Number(figure.toPrecision(3))}${verdict}`)
}
