import { randomBytes } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import pg from 'pg'
import { pipeline, update } from 'pg-sluice'
import { test as base, inject, onTestFinished } from 'vitest'
import { sluice } from './command.js'

// Whole numbers as numbers; decimals, dates and times as the server's text.
const types = {
  getTypeParser: (oid) =>
    oid === 20 ? Number : [1082, 1114, 1184].includes(oid) ? String : pg.types.getTypeParser(oid),
}

export const password = 'secret-of-the-tests'

export function withParts(url, parts) {
  return Object.assign(new URL(url), parts).toString()
}

export async function connect(url) {
  const client = new pg.Client({ connectionString: url, types }).on('error', () => {})
  await client.connect()
  await client.query("set time zone 'UTC'; set datestyle = iso; set jit = off")
  const rows = async (text) => [await client.query({ text, rowMode: 'array' })].flat().at(-1).rows
  return {
    client,
    run: async (text) => void (await client.query(text)),
    /** Rows as lists. */
    rows,
    objects: async (text) => (await client.query(text)).rows,
    column: async (text) => (await rows(text)).map(([value]) => value),
    value: async (text) => (await rows(text))[0]?.[0],
    end: () => client.end(),
  }
}

export async function until(condition) {
  for (const deadline = Date.now() + 60_000; !(await condition()); await sleep(20)) {
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${condition}`)
  }
}

/** The error that a promise rejects with. */
export function failureOf(promise) {
  return promise.then(
    () => Promise.reject(new Error('expected a failure')),
    (error) => error,
  )
}

export async function createDatabase(serverUrl) {
  const name = `sluice_test_${randomBytes(6).toString('hex')}`
  const server = await connect(serverUrl)
  await server.run(`create database ${name}`)
  const adminUrl = withParts(serverUrl, { pathname: `/${name}` })
  const admin = await connect(adminUrl)
  const roles = []
  const createRole = async () => {
    const role = `${name}_${roles.length}`
    roles.push(role)
    await admin.run(`create role ${role} login password '${password}'`)
    return { name: role, url: withParts(adminUrl, { username: role, password }) }
  }
  let directUrl = adminUrl
  if (process.env.SLUICE_TEST_PLAIN_ROLE) {
    const role = await createRole()
    // `public` is for the tests' own source tables.
    await admin.run(
      `revoke temporary on database ${name} from public; grant create on database ${name} to ${role.name}; alter schema public owner to ${role.name}`,
    )
    directUrl = role.url
  }
  const url = process.env.SLUICE_TEST_POOLER_PORT
    ? withParts(directUrl, { port: process.env.SLUICE_TEST_POOLER_PORT })
    : directUrl
  const own = await connect(directUrl)
  const session = async (to = directUrl) => {
    const other = await connect(to)
    onTestFinished(() => other.end())
    return other
  }
  const waiting = () =>
    admin.value(`select count(*) from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`)
  return {
    ...own,
    name,
    /** What Sluice is given. */
    url,
    directUrl,
    adminUrl,
    admin,
    createRole,
    /** Another client of the same database. */
    session,
    waiting,
    /** Updates a pipeline `p` of these datasets. */
    update: (datasets, options = {}, settings = {}) =>
      update(pipeline({ name: 'p', datasets, ...settings }), { databaseUrl: url, ...options }),
    sluice: (args, options = {}) => sluice(args, { url, ...options }),
    /** Makes `public.gate()` block until the gate is opened, so that a test can act in mid-update. */
    async closeGate() {
      const keeper = await session()
      await keeper.run(
        `create or replace function public.gate() returns boolean language sql as 'select pg_advisory_xact_lock_shared(7) is not null'`,
      )
      await keeper.run('select pg_advisory_lock(7)')
      return {
        reached: () => until(async () => (await waiting()) > 0),
        open: () => keeper.run('select pg_advisory_unlock(7)'),
      }
    },
    async drop() {
      await Promise.all([own.end(), admin.end()])
      await server.run(`drop database ${name} with (force)`)
      for (const role of roles) await server.run(`drop role ${role}`)
      await server.end()
    },
  }
}

/** A test with a database of its own. */
export const test = base.extend({
  // biome-ignore lint/correctness/noEmptyPattern: vitest reads a fixture's needs from this pattern
  db: async ({}, use) => {
    const db = await createDatabase(inject('serverUrl'))
    await use(db)
    await db.drop()
  },
})

export const realData = process.env.SLUICE_REAL_DATA
