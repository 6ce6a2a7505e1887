import { readdir, readFile } from 'node:fs/promises'
import { amend, SluiceError } from '../definition/sluice-error.js'
import { literal, sql, trusted } from '../sql/fragment.js'
import { closedSchemaStatements } from './access/default-privileges.js'
import { refusePlanted } from './access/planted-objects.js'
import type { Connection } from './connection.js'
import { oldestServer } from './oldest-server.js'
import { beginReadCommitted } from './session-settings.js'

const folder = new URL('../../migrations/', import.meta.url)

/** Installs or upgrades the `sluice` schema, if it needs that. */
export async function migrate(connection: Connection): Promise<void> {
  if (!(await isCurrent(connection)))
    await connection.transaction([beginReadCommitted], () => applyMigrations(connection))
}

/** Whether the schema is there and up to date. Refuses a server that is too old, and a schema that is too new. */
export async function isCurrent(connection: Connection): Promise<boolean> {
  await refusePlanted(connection)
  const [known, applied] = [await knownMigrations(), await appliedMigrations(connection)]
  return known.every((name) => applied.includes(name))
}

export async function isInstalled(connection: Connection): Promise<boolean> {
  await refusePlanted(connection)
  return (await appliedMigrations(connection)).length > 0
}

/** Inside a READ COMMITTED transaction, so that what is read after the lock is current. */
export async function applyMigrations(connection: Connection): Promise<void> {
  await connection.query(sql`select pg_advisory_xact_lock(hashtextextended('sluice migrations', 0))`)
  await refusePlanted(connection)
  const applied = await appliedMigrations(connection)
  const [before] = await connection.rows<{ path: string; exists: boolean }>(
    sql`select current_setting('search_path') as path, exists (select from pg_namespace where nspname = 'sluice')`,
  )
  const { Umzug } = await import('umzug')
  const umzug = new Umzug({
    migrations: (await knownMigrations()).map((name) => ({
      name,
      up: async () => connection.query(trusted(await readFile(new URL(name, folder), 'utf8'))),
    })),
    storage: {
      executed: async () => applied,
      logMigration: async ({ name }) =>
        void (await connection.query(sql`insert into sluice._migrations (name) values (${literal(name)})`)),
      unlogMigration: () => Promise.reject(new Error('migrations only go forward')),
    },
    logger: undefined,
  })
  try {
    await connection.query(sql`set local search_path = pg_catalog; set local standard_conforming_strings = on`)
    for (const statement of before?.exists ? [] : await closedSchemaStatements(connection, sql`sluice`))
      await connection.query(statement)
    const older = await connection.rows<{ oid: number }>(
      sql`select oid from pg_class where relnamespace = 'sluice'::regnamespace`,
    )
    if (applied.length === 0) {
      await connection.query(
        sql`create table sluice._migrations (name text primary key, applied_at timestamptz not null default now())`,
      )
    }
    await umzug.up()
    await closeNewRelations(
      connection,
      older.map(({ oid }) => oid),
    )
    await connection.query(sql`select set_config('search_path', ${literal(before?.path)}, true)`)
  } catch (error) {
    const cause = error instanceof SluiceError ? error : (error as Error).cause
    if (!(cause instanceof SluiceError)) throw error
    throw amend(cause, { place: { subject: `${applied.length > 0 ? 'upgrading' : 'installing'} the schema "sluice"` } })
  }
}

/** Migrations grant to PUBLIC alone, and see to its rights themselves. Any other grant comes from default privileges. */
async function closeNewRelations(connection: Connection, older: readonly number[]): Promise<void> {
  const granted = await connection.rows<{ relation: string; role: string }>(sql`
    select distinct oid::regclass as relation, grantee::regrole as role from pg_class, aclexplode(relacl)
    where relnamespace = 'sluice'::regnamespace and grantee not in (0, relowner)
      and oid <> all (array[${older.map((oid) => sql`${oid}`)}]::oid[])`)
  for (const { relation, role } of granted)
    await connection.query(sql`revoke all on ${trusted(relation)} from ${trusted(role)}`)
}

async function knownMigrations(): Promise<string[]> {
  return (await readdir(folder)).filter((name) => name.endsWith('.sql')).sort()
}

async function appliedMigrations(connection: Connection): Promise<string[]> {
  const [server] = await connection.rows<{ major: number; installed: boolean }>(sql`
    select current_setting('server_version_num')::integer / 10000 as major, exists (
      select from pg_class as c join pg_namespace as n on n.oid = c.relnamespace where nspname = 'sluice' and relname = '_migrations'
    ) as installed`)
  if (server && server.major < oldestServer) {
    throw new SluiceError(
      'SERVER_TOO_OLD',
      `the server is PostgreSQL ${server.major}, and Sluice needs ${oldestServer} or later`,
    )
  }
  if (!server?.installed) return []
  const applied = (await connection.rows<{ name: string }>(sql`select name from sluice._migrations`)).map(
    ({ name }) => name,
  )
  const known = await knownMigrations()
  const unknown = applied.find((name) => !known.includes(name))
  if (unknown) {
    const reason = `the schema "sluice" is from a newer version of Sluice: it has the migration ${unknown}`
    throw new SluiceError('SCHEMA_TOO_NEW', reason, { hint: 'Upgrade pg-sluice. Nothing was changed.' })
  }
  return applied
}
