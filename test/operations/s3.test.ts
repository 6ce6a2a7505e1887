import { readdirSync, readFileSync } from 'node:fs'
import { parquetWriteBuffer } from 'hyparquet-writer'
import { materializedView, pipeline, streamingTable, update } from 'pg-sluice'
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest'
import { startCluster } from '../support/cluster.js'
import { sluice } from '../support/command.js'
import { connect, failureOf, realData } from '../support/database.js'
import { folderWith } from '../support/folder.js'
import { accessKey, minioProgram, secretKey, startGateway, startMinio } from '../support/minio.js'
import { firstHalf, taxiFigures, taxiRules, year } from '../support/taxi-figures.js'
import { workbookOf, zipOf } from '../support/workbook.js'

describe.skipIf(!minioProgram)('S3', () => {
  let minio
  beforeAll(async () => {
    minio = await startMinio()
  })
  afterAll(() => minio.stop())
  beforeEach(() => {
    for (const [name, value] of Object.entries(minio.env)) vi.stubEnv(name, value)
  })
  afterEach(() => vi.unstubAllEnvs())

  async function database() {
    const { url } = await startCluster()
    const db = await connect(url)
    onTestFinished(() => db.end())
    return { ...db, url, update: (...datasets) => update(pipeline({ name: 'p', datasets }), { databaseUrl: url }) }
  }
  async function through(meddle) {
    const gateway = await startGateway(minio.port, meddle)
    onTestFinished(gateway.stop)
    vi.stubEnv('AWS_ENDPOINT_URL', gateway.url)
  }
  const stream = (path, name = 't') =>
    streamingTable(name, { query: `select * from stream(read_files('s3://inbox/${path}'))` })
  const batch = (path) =>
    materializedView('m', { query: `select *, _metadata.file_path from read_files('s3://inbox/${path}')` })

  test('2,500 objects are each loaded once, through cut connections and busy answers', async () => {
    const db = await database()
    for (let from = 1; from <= 2500; from += 50)
      await Promise.all(
        Array.from({ length: 50 }, (_, at) => minio.put(`many/k ${from + at}.csv`, `n\n${from + at}\n`)),
      )
    let [requests, down] = [0, true]
    await through(({ url }, answer) => {
      if (++requests % 101 === 0) answer.writeHead(503).end('<Error><Code>SlowDown</Code></Error>')
      if (down && url.includes('k%201200.')) return 0
      return requests % 97 === 0 ? 3 : undefined
    })
    expect((await failureOf(db.update(stream('many/*.csv')))).message).toContain('k 1200.csv')
    down = false
    await db.update(stream('many/*.csv'))
    await minio.put('many/a.csv', 'n\n0\n')
    await minio.put('many/k 7.csv', 'n\n8\n')
    const { warnings } = await db.update(stream('many/*.csv'))
    expect(warnings).toEqual([expect.stringContaining('1 file changed')])
    expect(await db.rows('select count(*), count(distinct n), sum(n)::int from p.t')).toEqual([
      [2501, 2501, 1250 * 2501],
    ])
  })

  test('a large object goes on where it broke off, and one that is replaced meanwhile is never mixed', async () => {
    const db = await database()
    const content = (digit) => `n\n${`${digit}\n`.repeat(600_000)}`
    await minio.put('large.csv', content(1))
    let resumed = 0
    await through(async ({ headers: { range = '' } }) => {
      if (/^bytes=[1-9]/.test(range) && ++resumed === 2) await minio.put('large.csv', content(2))
      return /^bytes=\d+-\d{6}/.test(range) ? 500_000 : undefined
    })
    await db.update(batch('large.csv'))
    expect(await db.rows('select n, count(*), file_path from p.m group by 1, 3')).toEqual([
      [2, 600_000, 's3://inbox/large.csv'],
    ])
    expect((await db.update(batch('large.csv'))).datasets[0].status).toBe('SKIPPED')
  })

  test('every format is read from a folder of keys, and Parquet by ranges', async () => {
    const db = await database()
    const data = Array.from({ length: 300_000 }, (_, at) => BigInt(at))
    const parquet = Buffer.from(
      parquetWriteBuffer({ columnData: [{ name: 'n', data }], codec: 'UNCOMPRESSED', rowGroupSize: 50_000 }),
    )
    const objects = {
      'day=1/a.parquet': parquet,
      'b.xlsx': workbookOf({ s: [['n'], [-1]] }),
      'c.zip': zipOf({ 'a.csv': 'n\n-2\n' }),
      _SUCCESS: 'x',
      'empty/': '',
    }
    for (const [key, content] of Object.entries(objects)) await minio.put(`mixed/${key}`, content)
    await minio.put('mixed-not/a.csv', 'n\n-3\n')
    const lengths = []
    await through(({ url, headers }) => {
      const [, from, to] = /(\d+)-(\d+)/.exec(headers.range) ?? []
      if (url.includes('.parquet')) lengths.push(to - from)
    })
    await db.update(batch('mixed'))
    expect(await db.rows('select count(*), min(n), count(day) from p.m')).toEqual([[300_002, -2, 300_000]])
    expect(Math.max(...lengths)).toBeLessThan(parquet.length / 2)
    await minio.put('mixed/_delta_log/0.json', '{}')
    expect((await failureOf(db.update(batch('mixed/day=1/*.parquet')))).message).toContain('Delta table')
  })

  test('a missing bucket, wrong keys or none get a clear error, and no key is shown or logged', async () => {
    const db = await database()
    const folder = folderWith({ 'p.sql': `create materialized view m as select * from read_files(:path)` })
    const run = (path, env = {}) =>
      sluice(['update', folder.file('p.sql'), '--param', `path=${path}`], { url: db.url, env })
    const denying = await startGateway(
      minio.port,
      (_, answer) =>
        void answer.writeHead(403).end(`<Error><Code>AccessDenied</Code><Message>${accessKey}</Message></Error>`),
    )
    onTestFinished(denying.stop)
    for (const [ended, status, words] of [
      [await run('s3://nowhere/*.csv'), 3, 'the bucket does not exist'],
      [await run('s3://inbox/none/*.csv'), 3, 'no file matches s3://inbox/none'],
      [await run('s3://inbox/*.csv', { AWS_SECRET_ACCESS_KEY: `${secretKey}!` }), 3, 'refused the credentials'],
      [await run('s3://inbox/*.csv', { AWS_ACCESS_KEY_ID: '', AWS_SECRET_ACCESS_KEY: '' }), 3, 'no credentials'],
      [await run('s3://inbox/*.csv', { AWS_ENDPOINT_URL: denying.url }), 3, 's3:ListBucket'],
      [await run(`s3://${accessKey}:${secretKey}@inbox/a.csv`), 2, 'AWS_ACCESS_KEY_ID'],
    ]) {
      expect(ended).toMatchObject({ status, stderr: expect.stringContaining(words) })
      expect(ended.stderr).not.toMatch(/NodeVersionSupportWarning|relative path/)
      expect(
        ended.stdout + ended.stderr + (await db.value('select json_agg(e)::text from sluice.event_log as e')),
      ).not.toMatch(new RegExp(`${accessKey}|${secretKey}`))
    }
  })

  test.skipIf(!realData)('the taxi year gives its figures from a bucket, as a stream', async () => {
    const db = await database()
    const names = readdirSync(`${realData}/taxi-2019`)
      .filter((name) => name.startsWith('yellow'))
      .sort()
    for (const [some, figures] of [
      [names.slice(0, 6), firstHalf],
      [names.slice(6), year],
    ]) {
      for (const name of some) await minio.put(`taxi/${name}`, readFileSync(`${realData}/taxi-2019/${name}`))
      await db.update(
        stream('taxi/', 'bronze'),
        streamingTable('trips', { query: 'select * from stream(bronze)', ...taxiRules }),
      )
      expect(await taxiFigures(db)).toEqual(figures)
    }
  })
})
