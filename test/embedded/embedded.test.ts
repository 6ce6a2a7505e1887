import { existsSync, readFileSync, statSync } from 'node:fs'
import { expect, test } from 'vitest'
import { sluice } from '../support/command.js'
import { connect } from '../support/database.js'
import { folderWith } from '../support/folder.js'

test('two commands share the embedded server, and the last one stops it', async () => {
  const folder = folderWith({ 'package.json': '{"type": "commonjs"}' })
  const where = { cwd: folder.path, env: { SLUICE_PG_VERSION: '18' } }
  await sluice(['init'], where)
  folder.write('.env', 'DATABASE_URL=postgres://someone:hidden@127.0.0.1:1/db')
  const both = await Promise.all([
    sluice(['update'], where),
    sluice(['sql', 'select pg_sleep(1)'], { ...where, env: { ...where.env, PGSERVICE: 'shop' } }),
  ])
  expect(both.map(({ status }) => status)).toEqual([0, 0])
  expect(both[0].stderr).toContain('the embedded PostgreSQL in .sluice')
  expect(both[0].stderr).toContain('--env-file .env')
  expect(both[0].stderr).not.toContain('hidden')
  expect(both[1].stderr).toMatch(/the embedded PostgreSQL.*PGSERVICE alone does not choose a database/s)
  expect(existsSync(folder.file('.sluice/postgres/data/postmaster.pid'))).toBe(false)
  expect(statSync(folder.file('.sluice/password')).mode & 0o777).toBe(0o600)

  expect((await sluice(['db', 'start'], where)).stdout).not.toContain(
    readFileSync(folder.file('.sluice/password'), 'utf8'),
  )
  try {
    await sluice(['status'], where)
    const client = await connect((await sluice(['db', 'url'], where)).stdout.trim())
    expect(
      await client.rows(
        `select count(*), current_setting('listen_addresses'), upper('é') from shop.orders_quarantined`,
      ),
    ).toEqual([[2, '127.0.0.1', 'É']])
    await client.end()
  } finally {
    await sluice(['db', 'stop'], where)
  }
  expect(existsSync(folder.file('.sluice/postgres/data/postmaster.pid'))).toBe(false)

  folder.write('.sluice/postgres/data/PG_VERSION', '17\n')
  expect(await sluice(['update'], { cwd: folder.path })).toMatchObject({
    status: 3,
    stderr: expect.stringContaining('is from PostgreSQL 17'),
  })
  expect(readFileSync(folder.file('.sluice/postgres/data/PG_VERSION'), 'utf8')).toBe('17\n')
})
