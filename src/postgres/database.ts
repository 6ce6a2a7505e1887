import type { Pool } from 'pg'
import { SluiceError } from '../definition/sluice-error.js'
import { type Connector, connectorOfSettings, connectorOfString } from './address/connector.js'
import type { Connection } from './connection.js'
import { connectorOfPool } from './pool-connector.js'

export interface DatabaseOptions {
  /** A URL or `key=value` pairs, as for psql. Default: DATABASE_URL, else the PG* variables where PGHOST or PGDATABASE is set, else the embedded server. */
  readonly databaseUrl?: string
  /** A `pg` pool to take connections from. It is left open. */
  readonly pool?: Pool
}

export interface Database extends Connector {
  /** Set for the server in `.sluice/`. */
  readonly isLocal?: boolean
  close(): Promise<void>
}

export async function openDatabase({ databaseUrl, pool }: DatabaseOptions): Promise<Database> {
  if (pool && databaseUrl !== undefined) throw new SluiceError('INVALID_ARGUMENT', 'give databaseUrl or pool, not both')
  const { DATABASE_URL, PGHOST, PGDATABASE } = process.env
  const url = databaseUrl ?? (DATABASE_URL || (PGHOST || PGDATABASE ? 'postgres://' : undefined))
  if (pool) return databaseOf(connectorOfPool(pool))
  if (url !== undefined) return databaseOf(connectorOfString(url))
  const { projectFolder, useEmbeddedServer } = await import('./embedded/use-server.js')
  const server = await useEmbeddedServer(projectFolder())
  return {
    ...connectorOfSettings({ ...server.config, ssl: false }),
    description: server.description,
    notices: Object.entries({ PGSERVICE: 'service', PGHOSTADDR: 'hostaddr' }).flatMap(([variable, keyword]) =>
      process.env[variable]
        ? `${variable} alone does not choose a database, so the local server is used. To use it, set DATABASE_URL="${keyword}=$${variable}"`
        : [],
    ),
    isLocal: true,
    close: server.release,
  }
}

export function databaseOf(connector: Connector): Database {
  return { ...connector, close: async () => {} }
}

export async function withDatabase<T>(options: DatabaseOptions, work: (database: Database) => Promise<T>): Promise<T> {
  const database = await openDatabase(options)
  try {
    return await work(database)
  } finally {
    await database.close()
  }
}

/** The signal ends the wait for the connection. */
export async function withConnection<T>(
  database: Database,
  work: (connection: Connection) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  const connection = await database.connect(signal)
  try {
    return await work(connection)
  } finally {
    await connection.close()
  }
}
