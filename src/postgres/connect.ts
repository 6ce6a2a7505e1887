import type { Client, ClientConfig } from 'pg'
import { messageOf, SluiceError } from '../definition/sluice-error.js'
import { literal, sql, storable } from '../sql/fragment.js'
import { Connection } from './connection.js'
import { fromDriverError } from './database-error.js'
import { pg } from './driver.js'
import type { Probe } from './silence.js'

export interface Settings extends ClientConfig {
  readonly mustBindChannel?: boolean
  /** The methods of `require_auth` that the server may ask for. */
  readonly allowedAuth?: readonly string[]
}

/** By the driver's event. */
export const authMethods = {
  authenticationCleartextPassword: 'password',
  authenticationMD5Password: 'md5',
  authenticationSASL: 'scram-sha-256',
}

type Whereabouts = Pick<ClientConfig, 'user' | 'host' | 'port' | 'database'>

const probeMs = 10_000

export function newClient(config: ClientConfig): Client {
  try {
    return new pg.Client(config)
  } catch (error) {
    throw new SluiceError('INVALID_ARGUMENT', `the database's settings are not valid: ${messageOf(error)}`)
  }
}

export function addressOf({ host = '', port }: Whereabouts): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`
}

/** Where `user:password` was percent-encoded as a whole, the name holds the password. */
const shownUser = (user: string): string => user.replace(/:.*/s, ':***')

/** The server quotes the name, and cuts a long one short, so it is looked for by its start. */
function withShownUser(message: string, user: string): string {
  const at = user.includes(':') ? message.indexOf(`"${user.split(':')[0]}:`) : -1
  return at < 0 ? message : `${message.slice(0, at)}"${shownUser(user)}${message.slice(message.lastIndexOf('"'))}`
}

/** Without the password. */
export function describe(where: Whereabouts, address = addressOf(where)): string {
  return `postgres://${where.user ? `${shownUser(where.user)}@` : ''}${address}/${where.database ?? ''}`
}

export async function connectWith(
  config: Settings,
  { probe = probeOf(config), signal }: { probe?: Probe | false; signal?: AbortSignal } = {},
): Promise<Connection> {
  signal?.throwIfAborted()
  const client = newClient(config).on('error', () => {})
  const release = async (broken: boolean): Promise<void> => {
    // A silent peer never answers the goodbye, so it is not waited for long.
    const timer = setTimeout(() => connection.sever(), broken ? 0 : 1000)
    await client.end().catch(() => {})
    clearTimeout(timer)
  }
  const connection = new Connection(client, release, probe || undefined)
  const giveUp = (): void => connection.sever()
  signal?.addEventListener('abort', giveUp)
  try {
    await logIn(client, config)
    return connection
  } catch (error) {
    connection.sever()
    await connection.close()
    if (error instanceof Error) error.message = withShownUser(error.message, client.user ?? '')
    throw signal?.aborted ? signal.reason : cannotConnect(error, describe(client))
  } finally {
    signal?.removeEventListener('abort', giveUp)
  }
}

/** The driver binds the login to the TLS channel where the server offers that, but cannot insist. */
async function logIn(client: Client, { mustBindChannel, allowedAuth }: Settings): Promise<void> {
  let method = 'none'
  const refusal = (): Error | undefined =>
    allowedAuth && !allowedAuth.includes(method)
      ? new Error(`the server's method of authentication is ${method}, which require_auth does not allow`)
      : undefined
  for (const [event, name] of Object.entries(authMethods)) {
    // This is heard before the driver's own listener sends the password.
    client.connection.once(event, () => {
      method = name
      if (refusal()) client.connection.stream.destroy(refusal())
    })
  }
  let mechanism: string | undefined
  client.connection.once('authenticationSASLContinue', () => {
    mechanism = (client as Client & { saslSession?: { mechanism: string } }).saslSession?.mechanism
  })
  await client.connect()
  if (refusal()) throw refusal()
  if (mustBindChannel && !mechanism?.endsWith('-PLUS'))
    throw new Error('the server did not use channel binding, which is required')
}

export function probeOf(config: ClientConfig): Probe {
  return async (statement) => {
    const started = Date.now()
    // A pool keeps its password out of reach of the spread.
    const brief = { ...config, password: config.password, connectionTimeoutMillis: probeMs }
    const connection = await connectWith(brief, { probe: false }).catch(() => undefined)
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
