import assert from 'node:assert/strict'
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { promisify } from 'node:util'
import pg from 'pg'
import { pipeline, update } from 'pg-sluice'
import { warehouse, warehouseSource } from '../support/warehouse.js'
import { command, median, report, scaled } from './bench.js'

const rounds = 7
const pages = {
  pipelines: '/?',
  'the latest update': '/pipeline?pipeline=p',
  'an old update': '/pipeline?pipeline=p&update=60',
  'a dataset': '/dataset?pipeline=p&dataset=silver.orders',
  'a rule': '/rule?pipeline=p&dataset=silver.orders&rule=positive',
  'an export': '/rows.csv?pipeline=p&dataset=silver.orders&rule=positive',
  'the event log': '/events?pipeline=p',
  'a search of the log': '/events?pipeline=p&contains=nowhere',
}

/** The same pipeline of 100 datasets in two databases, whose logs differ in length. */
export async function history(bench) {
  const [few, many] = [100, scaled(10_000)]
  const other = Object.assign(new URL(bench.url), { pathname: `${new URL(bench.url).pathname}_few` })
  await bench.run(`create database ${other.pathname.slice(1)}`)
  const servers = []
  try {
    const urls = [other.href, bench.url]
    await Promise.all([fill(urls[0], few), fill(urls[1], many)])
    console.log(`  the longer log: ${await bench.value('select max(sequence) from sluice.event_log')} events`)
    const origins = []
    for (const url of urls) {
      servers.push(spawn(process.execPath, [command, 'ui', '--port', '0', '--database-url', url]))
      origins.push(/http:\S+(?=\/)/.exec(await once(servers.at(-1).stdout, 'data'))[0])
    }
    const sluice = (side, ...args) =>
      promisify(execFile)(process.execPath, [command, ...args, '--database-url', urls[side]])
    const compare = async (what, ask, times = rounds) => {
      const taken = [[], []]
      for (let round = 0; round < 2 * times; round++) {
        const started = performance.now()
        await ask(round % 2)
        taken[round % 2].push(performance.now() - started)
      }
      const [short, long] = taken.map(median)
      report(`${what}, ${long.toFixed(0)} ms with ${many} updates / ${short.toFixed(0)} ms with ${few}`, long / short, {
        atMost: 2,
      })
    }
    for (const [what, path] of Object.entries(pages))
      await compare(what, async (side) => {
        const response = await fetch(origins[side] + path)
        assert.equal(response.status, 200, await response.text())
      })
    await compare('status', async (side) => assert.match((await sluice(side, 'status')).stdout, /gold\.overview/), 5)
    await compare('report', (side) => sluice(side, 'report', join(bench.folder, 'report.html')), 3)
  } finally {
    for (const server of servers) server.kill()
    await bench.run(`drop database ${other.pathname.slice(1)} with (force)`)
  }
}

/** Builds the pipeline and brings it new rows of one topic. The record of that second update is copied, and a real one ends the log. */
async function fill(url, updates) {
  const client = new pg.Client(url)
  await client.connect()
  const arrive = async (from, topics) => {
    await client.query(
      `insert into arrivals select n, n % ${topics}, n % 1000 - 5 from generate_series(${from}, ${from + 1099}) as n`,
    )
    await update(pipeline({ name: 'p', datasets: warehouse() }), { databaseUrl: url })
  }
  await client.query(warehouseSource)
  await arrive(0, 11)
  await arrive(1100, 1)
  // Indexes are made faster than they are kept up, and a table is read alike with or without its write-ahead log.
  const tables = ['sluice.event_log', 'sluice._expectation_results', 'sluice._failed_records']
  const { rows: indexes } =
    await client.query(`select indexrelid::regclass::text as name, pg_get_indexdef(indexrelid) as made
    from pg_index where indrelid = any ('{${tables}}'::regclass[]) and not indisprimary`)
  const copies = `generate_series(3, ${updates - 1}) as copy`
  const copied = (
    table,
    columns,
  ) => `with second as materialized (select ${columns} from sluice.${table} where update_id = 2)
    insert into sluice.${table} select each.* from ${copies}, lateral (select copy, * from second offset 0) as each`
  await client.query(`
    set maintenance_work_mem = '512MB';
    ${tables.map((table) => `alter table ${table} set unlogged;`).join('')}
    ${indexes.map(({ name }) => `drop index ${name};`).join('')}
    insert into sluice._updates (pipeline, state, dry_run, cause, started_at, finished_at)
    select pipeline, state, dry_run, cause, started_at, finished_at from ${copies}, sluice._updates where update_id = 2;
    with second as materialized (select * from sluice.event_log where origin ->> 'update_id' = '2' order by sequence)
    insert into sluice.event_log (id, origin, "timestamp", message, level, details, event_type)
    select events.* from ${copies}, lateral (
      select id, jsonb_set(origin, '{update_id}', to_jsonb(copy)), "timestamp", message, level, details, event_type from second offset 0) as events;
    ${copied('_expectation_results', 'pipeline, dataset, expectation, action, passed_records, failed_records, committed, "timestamp"')};
    ${copied('_failed_records', 'pipeline, dataset, expectation, record')};
    ${indexes.map(({ made }) => `${made};`).join('')}
    analyze`)
  await arrive(2200, 1)
  await client.end()
}
