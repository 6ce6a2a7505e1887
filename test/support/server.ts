import { chmodSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import pg from 'pg'
import { useEmbeddedServer } from '../../src/postgres/embedded/use-server.js'

/** Finds or starts the one server that all integration tests share. */
export default async function setup({ provide }) {
  const server = await chooseServer()
  const client = new pg.Client(server.url)
  await client.connect()
  const { rows } = await client.query('show server_version')
  if (server.throwaway)
    await client.query('alter system set fsync = off').then(() => client.query('select pg_reload_conf()'))
  await client.end()
  const extras = [
    process.env.SLUICE_TEST_POOLER_PORT && 'through a pooler',
    process.env.SLUICE_TEST_PLAIN_ROLE && 'as a plain role',
  ]
  console.log([`Testing on PostgreSQL ${rows[0].server_version}`, server.source, ...extras].filter(Boolean).join(', '))
  if (!process.env.SLUICE_REAL_DATA) console.log('The tests on real data are skipped: SLUICE_REAL_DATA is not set.')
  if (!process.env.SLUICE_TEST_CITUS_URL)
    console.log('The tests on Citus are skipped: SLUICE_TEST_CITUS_URL is not set.')
  provide('serverUrl', server.url)
  return server.stop
}

async function chooseServer() {
  const given = process.env.SLUICE_TEST_DATABASE_URL
  if (given) return { url: given, source: 'from SLUICE_TEST_DATABASE_URL', stop: async () => {} }
  const localIsAskedFor = ['SLUICE_PG_BIN', 'SLUICE_PG_VERSION', 'SLUICE_TEST_NO_DOCKER'].some(
    (name) => process.env[name],
  )
  if (!localIsAskedFor && (await dockerAnswers())) {
    const { PostgreSqlContainer } = await import('@testcontainers/postgresql')
    const image = process.env.SLUICE_TEST_IMAGE ?? 'postgres:18'
    const container = await new PostgreSqlContainer(image).start()
    return {
      url: container.getConnectionUri(),
      source: `from Testcontainers (${image})`,
      throwaway: true,
      stop: async () => void (await container.stop()),
    }
  }
  const folder = mkdtempSync(join(tmpdir(), 'sluice-server-'))
  chmodSync(folder, 0o755)
  const server = await useEmbeddedServer(folder)
  const stop = () => server.release().then(() => rmSync(folder, { recursive: true, force: true }))
  return { url: server.url, source: `embedded (${server.programs})`, throwaway: true, stop }
}

async function dockerAnswers() {
  const { getContainerRuntimeClient } = await import('testcontainers')
  return getContainerRuntimeClient().then(
    () => true,
    () => false,
  )
}
