import pg, { type Client, type ClientConfig, type Pool } from 'pg'
import { messageOf, SluiceError } from '../definition/sluice-error.js'
import { Connection } from './connection.js'
import { fromDriverError } from './database-error.js'

export interface DatabaseOptions {
  /** Default: DATABASE_URL, else the PG* variables where PGHOST or PGDATABASE is set, else the embedded server. */
  readonly databaseUrl?: string
  /** A `pg` pool to take connections from. It is left open. */
  readonly pool?: Pool
}

export interface Database {
  /** Which database this is, without the password. */
  readonly description: string
  connect(): Promise<Connection>
  close(): Promise<void>
}

const connectTimeoutMs = 30_000

export async function openDatabase({ databaseUrl, pool }: DatabaseOptions): Promise<Database> {
  if (pool && databaseUrl !== undefined) throw new SluiceError('INVALID_ARGUMENT', 'give databaseUrl or pool, not both')
  if (pool) return fromPool(pool)
  const url = databaseUrl ?? (process.env.DATABASE_URL || undefined)
  if (url !== undefined) return fromConfig({ connectionString: checkedUrl(url) })
  if (process.env.PGHOST || process.env.PGDATABASE) return fromConfig({})
  const { projectFolder, useEmbeddedServer } = await import('./embedded/use-server.js')
  const server = await useEmbeddedServer(projectFolder())
  return { ...fromConfig(server.config), description: server.description, close: server.release }
}

export async function withDatabase<T>(options: DatabaseOptions, work: (database: Database) => Promise<T>): Promise<T> {
  const database = await openDatabase(options)
  try {
    return await work(database)
  } finally {
    await database.close()
  }
}

export async function withConnection<T>(database: Database, work: (connection: Connection) => Promise<T>): Promise<T> {
  const connection = await database.connect()
  try {
    return await work(connection)
  } finally {
    await connection.close()
  }
}

/** With an unescaped `/`, `?` or `#` in the password, part of the password would be taken for a name, and shown. */
function checkedUrl(url: string): string {
  const [, rest] = /^(?:postgres(?:ql)?|socket):\/\/[^/?#]*(.*)$/is.exec(url) ?? []
  if (rest !== undefined && !/^[^=]*@/.test(rest) && URL.canParse(url.replace('@/', '@host/'))) return url
  const hint =
    'It looks like postgres://user:password@host:5432/database. Percent-encode any / ? # or @ in the password.'
  throw new SluiceError('INVALID_ARGUMENT', 'the database URL is not valid', { hint })
}

function fromConfig(given: ClientConfig): Database {
  const config = {
    fallback_application_name: 'sluice',
    connectionTimeoutMillis: connectTimeoutMs,
    keepAlive: true,
    keepAliveInitialDelayMillis: 10_000,
    ...given,
  }
  const description = describe(newClient(config))
  return { description, connect: () => connectClient(newClient(config), description), close: async () => {} }
}

function fromPool(pool: Pool): Database {
  const description = describe(newClient(pool.options))
  let held = 0
  async function connect(): Promise<Connection> {
    // An update holds several connections at once. Waiting for the next while holding one could wait for ever.
    const hasRoom = pool.idleCount + (pool.options.max ?? 10) - pool.totalCount > pool.waitingCount
    if (held > 0 && !hasRoom) return connectClient(newClient(pool.options), description)
    const client = await pool.connect().catch((error) => Promise.reject(cannotConnect(error, description)))
    held++
    return new Connection(client as unknown as Client, async (broken) => {
      held--
      client.release(broken)
    })
  }
  return { description, connect, close: async () => {} }
}

function newClient(config: ClientConfig): Client {
  try {
    return new pg.Client(config)
  } catch (error) {
    throw new SluiceError('INVALID_ARGUMENT', `the database's settings are not valid: ${messageOf(error)}`)
  }
}

function describe({ user, host, port, database }: Client): string {
  return `postgres://${user ? `${user}@` : ''}${host}:${port}/${database ?? ''}`
}

async function connectClient(client: Client, description: string): Promise<Connection> {
  const connection = new Connection(client, async (broken) => {
    // A silent peer never answers the goodbye, so it is not waited for long.
    const timer = setTimeout(() => connection.sever(), broken ? 0 : 1000)
    await client.end().catch(() => {})
    clearTimeout(timer)
  })
  await client.connect().catch((error) => {
    connection.sever()
    throw cannotConnect(error, description)
  })
  return connection
}

function cannotConnect(cause: unknown, description: string): SluiceError {
  return new SluiceError('CONNECTION_FAILED', `cannot connect to ${description}: ${messageOf(cause)}`, {
    hint: fromDriverError(cause).hint,
    cause,
  })
}
