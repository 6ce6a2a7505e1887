import type { Client, ClientConfig, Pool } from 'pg'
import { SluiceError } from '../definition/sluice-error.js'
import { cannotConnect, connectWith, describe, newClient, probeOf } from './connect.js'
import { Connection } from './connection.js'
import { tlsChoices, tlsParameters } from './tls.js'

export interface DatabaseOptions {
  /** Default: DATABASE_URL, else the PG* variables where PGHOST or PGDATABASE is set, else the embedded server. */
  readonly databaseUrl?: string
  /** A `pg` pool to take connections from. It is left open. */
  readonly pool?: Pool
}

export interface Database {
  /** Which database this is, without the password. */
  readonly description: string
  /** Set for the server in `.sluice/`. */
  readonly isLocal?: boolean
  connect(): Promise<Connection>
  close(): Promise<void>
}

export async function openDatabase({ databaseUrl, pool }: DatabaseOptions): Promise<Database> {
  if (pool && databaseUrl !== undefined) throw new SluiceError('INVALID_ARGUMENT', 'give databaseUrl or pool, not both')
  if (pool) return fromPool(pool)
  const url = databaseUrl ?? (process.env.DATABASE_URL || undefined)
  if (url !== undefined) return fromUrl(checkedUrl(url))
  if (process.env.PGHOST || process.env.PGDATABASE) return fromUrl('postgres://')
  const { projectFolder, useEmbeddedServer } = await import('./embedded/use-server.js')
  const server = await useEmbeddedServer(projectFolder())
  return {
    ...fromConfigs([{ ...server.config, ssl: false }]),
    description: server.description,
    isLocal: true,
    close: server.release,
  }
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

function fromUrl(url: string): Database {
  const [, address, query] = /^([^?]*)\??(.*)$/s.exec(url) ?? []
  const given = new URLSearchParams(query)
  // The driver's own parameter, which it is left to read.
  if (given.has('ssl') && !given.has('sslmode')) return fromConfigs([{ connectionString: url }])
  const others = query?.split('&').filter((pair) => !['ssl', ...tlsParameters].includes(pair.split('=')[0] ?? ''))
  const connectionString = `${address}?${others?.join('&')}`
  const { host } = newClient({ connectionString, ssl: true })
  const mustBindChannel = (given.get('channel_binding') ?? process.env.PGCHANNELBINDING) === 'require'
  const binding = { mustBindChannel, enableChannelBinding: mustBindChannel }
  return fromConfigs(tlsChoices(given, host).map((ssl) => ({ connectionString, ssl, ...binding })))
}

/** The first of `choices` that the server accepts is kept to. */
function fromConfigs(choices: readonly ClientConfig[]): Database {
  let [first = {}, second] = choices.map((given) => ({
    fallback_application_name: 'sluice',
    connectionTimeoutMillis: 30_000,
    keepAlive: true,
    keepAliveInitialDelayMillis: 10_000,
    ...given,
  })) as ClientConfig[]
  async function connect(): Promise<Connection> {
    const [tried, other] = [first, second]
    const connection = await connectWith(tried).catch(async (error) => {
      if (!other || !refusesTransport(error)) throw error
      const made = await connectWith(other)
      first = other
      return made
    })
    second = undefined
    return connection
  }
  return { description: describe(newClient(first)), connect, close: async () => {} }
}

/** Whether the server answered, and may take the same login with TLS if it was without, or the reverse. */
function refusesTransport(error: SluiceError): boolean {
  const { code, message } = error.cause as { code?: string; message: string }
  return code === '28000' || /^ERR_(SSL|TLS)/.test(code ?? '') || (code === undefined && message.includes('SSL'))
}

function fromPool(pool: Pool): Database {
  const description = describe(newClient(pool.options))
  let held = 0
  async function connect(): Promise<Connection> {
    // An update holds several connections at once. Waiting for the next while holding one could wait for ever.
    const hasRoom = pool.idleCount + (pool.options.max ?? 10) - pool.totalCount > pool.waitingCount
    if (held > 0 && !hasRoom) return besidePool(pool)
    const client = await pool.connect().catch((error) => Promise.reject(cannotConnect(error, description)))
    held++
    const release = async (broken: boolean): Promise<void> => {
      held--
      client.release(broken)
    }
    return new Connection(client as unknown as Client, release, probeOf(pool.options))
  }
  return { description, connect, close: async () => {} }
}

/** A connection like the pool's own, which its hooks may have given a role or a search path. */
async function besidePool(pool: Pool): Promise<Connection> {
  const connection = await connectWith(pool.options)
  try {
    await (pool.options as { onConnect?: (client: Client) => unknown }).onConnect?.(connection.client)
    pool.emit('connect', Object.assign(connection.client, { release: () => {} }))
    return connection
  } catch (error) {
    await connection.close()
    throw cannotConnect(error, describe(connection.client))
  }
}
