import type { Client, ClientConfig } from 'pg'
import { messageOf, SluiceError } from '../definition/sluice-error.js'
import { literal, sql, storable } from '../sql/fragment.js'
import { Connection } from './connection.js'
import { fromDriverError } from './database-error.js'
import { pg } from './driver.js'
import type { Probe } from './silence.js'

export type Settings = ClientConfig & { readonly mustBindChannel?: boolean }

const probeMs = 10_000

export function newClient(config: ClientConfig): Client {
  try {
    return new pg.Client(config)
  } catch (error) {
    throw new SluiceError('INVALID_ARGUMENT', `the database's settings are not valid: ${messageOf(error)}`)
  }
}

/** Without the password. */
export function describe({ user, host, port, database }: Client): string {
  return `postgres://${user ? `${user}@` : ''}${host}:${port}/${database ?? ''}`
}

export async function connectWith(config: Settings, probe: Probe | false = probeOf(config)): Promise<Connection> {
  const client = newClient(config).on('error', () => {})
  const release = async (broken: boolean): Promise<void> => {
    // A silent peer never answers the goodbye, so it is not waited for long.
    const timer = setTimeout(() => connection.sever(), broken ? 0 : 1000)
    await client.end().catch(() => {})
    clearTimeout(timer)
  }
  const connection = new Connection(client, release, probe || undefined)
  await logIn(client, config).catch(async (error) => {
    connection.sever()
    await connection.close()
    throw cannotConnect(error, describe(client))
  })
  return connection
}

/** The driver binds the login to the TLS channel where the server offers that, but cannot insist. */
async function logIn(client: Client, { mustBindChannel }: Settings): Promise<void> {
  let mechanism: string | undefined
  client.connection.once('authenticationSASLContinue', () => {
    mechanism = (client as Client & { saslSession?: { mechanism: string } }).saslSession?.mechanism
  })
  await client.connect()
  if (mustBindChannel && !mechanism?.endsWith('-PLUS'))
    throw new Error('the server did not use channel binding, which is required')
}

export function probeOf(config: ClientConfig): Probe {
  return async (statement) => {
    const started = Date.now()
    // A pool keeps its password out of reach of the spread.
    const brief = { ...config, password: config.password, connectionTimeoutMillis: probeMs }
    const connection = await connectWith(brief, false).catch(() => undefined)
    // A refusal says nothing of the statement. No answer at all says that the server is out of reach.
    if (!connection) return Date.now() - started < probeMs
    const timer = setTimeout(() => connection.sever(), probeMs)
    try {
      const { rowCount } = await connection.query(sql`
        set local role none;
        select from pg_stat_activity where usename = session_user and (state = 'disabled' or state = 'active'
          and wait_event_type is distinct from 'Client' and starts_with(${literal(storable(statement.slice(0, 500)))}, left(query, 200)))`)
      return rowCount > 0
    } catch {
      return true
    } finally {
      clearTimeout(timer)
      await connection.close()
    }
  }
}

export function cannotConnect(cause: unknown, description: string): SluiceError {
  return new SluiceError('CONNECTION_FAILED', `cannot connect to ${description}: ${messageOf(cause)}`, {
    hint: fromDriverError(cause).hint,
    cause,
  })
}
