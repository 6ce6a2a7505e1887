import { addressOf, connectWith, describe, type Settings } from '../connect.js'
import type { Connection } from '../connection.js'
import { type Chosen, chooseServer, type Target, targets } from './choose-server.js'
import { resolveParameters } from './parameters.js'
import { isUrl } from './parse-string.js'
import { oneOf } from './refusal.js'
import { serversOf, type Ways } from './servers.js'

export interface Connector {
  /** Which database this is, without the password. */
  readonly description: string
  /** What a user should be told of how it was chosen. */
  readonly notices: readonly string[]
  /** The signal ends the wait for the connection, and nothing after that. */
  connect(signal?: AbortSignal): Promise<Connection>
}

interface Reading {
  readonly servers: readonly Ways[]
  readonly target: Target
  readonly notices: readonly string[]
}

const defaults = {
  fallback_application_name: 'sluice',
  connectionTimeoutMillis: 30_000,
  keepAlive: true,
  keepAliveInitialDelayMillis: 10_000,
}

/** `dbname` replaces the database that the string names. */
export function connectorOfString(text: string, dbname?: string): Connector {
  // To psql a + is a plus. Libraries of URLs write one for a space, so that is tried where the plus does not work.
  const spaced = text.replace(/[?&](?:user|password|options|ssl\w+)=[^&]*/g, (pair) => pair.replaceAll('+', '%20'))
  const readings: Reading[] = []
  const mistakes: unknown[] = []
  for (const each of new Set(isUrl(text) ? [text, spaced] : [text])) {
    try {
      readings.push(readingOf(each, dbname))
    } catch (error) {
      mistakes.push(error)
    }
  }
  if (!readings[0]) throw mistakes[0]
  return connectorOf(readings[0], readings[1])
}

export function connectorOfSettings(settings: Settings): Connector {
  return connectorOf({ servers: [[{ ...defaults, ...settings }]], target: 'any', notices: [] })
}

function readingOf(text: string, dbname: string | undefined): Reading {
  const { parameters, notices } = resolveParameters(text)
  const shuffled = oneOf(parameters, 'load_balance_hosts', ['disable', 'random']) === 'random'
  const servers = serversOf({ ...parameters, ...(dbname && { dbname }) })
    .map((ways) => ({ ways, rank: shuffled ? Math.random() : 0 }))
    .sort((a, b) => a.rank - b.rank)
    .map(({ ways }) => ways.map((settings) => ({ ...defaults, ...settings })))
  return { servers, target: oneOf(parameters, 'target_session_attrs', targets) ?? 'any', notices }
}

/**
 * An update's lock, log and work have a connection each, and must meet on one server. So the server is chosen anew only
 * when no connection is open, which is how a process that keeps running follows a failover.
 */
function connectorOf({ servers, target, notices }: Reading, other?: Reading): Connector {
  let chosen: Promise<Chosen> | undefined
  let open = 0
  const choose = (signal?: AbortSignal): Promise<Chosen> =>
    chooseServer(servers, target, signal).catch((error) => {
      if (!other || signal?.aborted) throw error
      return chooseServer(other.servers, target, signal).catch(() => Promise.reject(error))
    })
  async function connect(signal?: AbortSignal): Promise<Connection> {
    const isFirst = open++ === 0
    if (isFirst || !chosen) chosen = choose(signal)
    try {
      const first = await chosen
      const connection = isFirst ? first.connection : await connectWith(first.settings, { signal })
      connection.afterClose = () => void open--
      return connection
    } catch (error) {
      open--
      throw error
    }
  }
  const firstWays = servers.flatMap((ways) => ways[0] ?? [])
  return { description: describe(firstWays[0] ?? {}, firstWays.map(addressOf).join()), notices, connect }
}
