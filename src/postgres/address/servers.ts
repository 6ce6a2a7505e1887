import { existsSync } from 'node:fs'
import { isIP } from 'node:net'
import { userInfo } from 'node:os'
import { authMethods, type Settings } from '../connect.js'
import { pg } from '../driver.js'
import type { Parameters } from './keywords.js'
import { passwordFromFile } from './password-file.js'
import { invalid, oneOf, unsupported, wholeNumber } from './refusal.js'
import { tlsChoices } from './tls.js'

/** The ways to reach one server, in the order in which to try them. */
export type Ways = readonly Settings[]

// libpq has one of these compiled in.
const socketFolders = ['/var/run/postgresql', '/run/postgresql', '/tmp']

/** Each server that the parameters list. */
export function serversOf(given: Parameters): Ways[] {
  const [hosts, addresses, ports] = [given.host, given.hostaddr, given.port].map((list) =>
    list ? list.split(',') : [],
  ) as [string[], string[], string[]]
  const count = addresses.length || hosts.length || 1
  if (hosts.length > 0 && hosts.length !== count) throw invalid('host and hostaddr must list as many servers')
  if (ports.length > 1 && ports.length !== count) throw invalid('give one port, or one for each host')
  const shared = sharedSettings(given)
  return Array.from({ length: count }, (_, at) => {
    const [name, address, port] = [hosts[at], addresses[at], portOf(ports[ports.length > 1 ? at : 0])]
    if (address && isIP(address) === 0) throw invalid('hostaddr must be an IP address')
    const ways = (host: string, reachedAt = host): Settings[] =>
      waysTo(given, { ...shared, host: reachedAt, port }, host)
    if (address) return ways(name && !name.startsWith('/') ? name : address, address)
    if (name) return ways(name)
    // Without a host, the driver means localhost and psql a socket.
    const folder = socketFolders.find((each) => existsSync(`${each}/.s.PGSQL.${port}`))
    return [...ways('localhost'), ...(folder ? ways(folder) : [])]
  })
}

function portOf(text: string | undefined): number {
  const port = text ? Number(/^\s*\+?\d+\s*$/.exec(text)?.[0]) : 5432
  if (port >= 1 && port <= 65_535) return port
  throw invalid('a port must be a number from 1 to 65535', 'In a URL, percent-encode any / in the password.')
}

function waysTo(given: Parameters, settings: Settings & { port: number }, name: string): Settings[] {
  if (name.startsWith('@')) throw unsupported('a host that starts with @, an abstract socket')
  if (given.requirepeer && name.startsWith('/')) throw unsupported('requirepeer')
  const { port, database = '', user = '' } = settings
  const hosts = socketFolders.includes(name) ? [name, 'localhost'] : [name]
  const password = (): string => given.password || passwordFromFile(given.passfile, { hosts, port, database, user })
  const negotiation = oneOf(given, 'sslnegotiation', ['postgres', 'direct'])
  return tlsChoices(given, name).map((ssl) => ({
    ...settings,
    password,
    ssl,
    sslnegotiation: (ssl && negotiation) || 'postgres',
  }))
}

function sharedSettings(given: Parameters): Settings {
  if (given.gssencmode === 'require') throw unsupported('gssencmode=require')
  if (given.min_protocol_version && given.min_protocol_version !== '3.0')
    throw unsupported('a min_protocol_version above 3.0')
  for (const name of ['oauth_issuer', 'scram_client_key'] as const) if (given[name]) throw unsupported(name)
  const user = given.user || pg.defaults.user || accountName()
  const mustBindChannel = oneOf(given, 'channel_binding', ['disable', 'prefer', 'require']) === 'require'
  const [timeout, idle] = [wholeNumber(given, 'connect_timeout'), wholeNumber(given, 'keepalives_idle')]
  const milliseconds = (seconds: number): number => Math.min(Math.max(seconds, 0) * 1000, 2 ** 31 - 1)
  const limits = ['statement_timeout', 'lock_timeout', 'idle_in_transaction_session_timeout', 'query_timeout'] as const
  return {
    user,
    database: given.dbname || user,
    // For an empty text, the driver would take the variable's.
    options: given.options === '' && process.env.PGOPTIONS ? ' ' : given.options,
    application_name: given.application_name ?? given.fallback_application_name,
    mustBindChannel,
    enableChannelBinding: mustBindChannel,
    allowedAuth: allowedAuth(given.require_auth),
    ...(given.replication && { replication: given.replication }),
    ...(timeout !== undefined && { connectionTimeoutMillis: milliseconds(timeout) }),
    ...(idle !== undefined && { keepAliveInitialDelayMillis: milliseconds(idle) }),
    ...(wholeNumber(given, 'keepalives') === 0 && { keepAlive: false }),
    ...Object.fromEntries(limits.map((name) => [name, Number.parseInt(given[name] ?? '', 10) || undefined])),
  }
}

function accountName(): string {
  try {
    return userInfo().username
  } catch {
    throw invalid('it names no user, and this account has no name')
  }
}

function allowedAuth(list: string | undefined): string[] | undefined {
  if (!list) return undefined
  const [listed, negated] = [list.split(','), list.startsWith('!')]
  const ours = ['none', ...Object.values(authMethods)]
  const written = (method: string): string => (negated ? `!${method}` : method)
  if (listed.some((method) => ![...ours, 'gss', 'sspi', 'oauth'].map(written).includes(method)))
    throw invalid('require_auth must list methods, either all with a ! or none')
  const allowed = ours.filter((method) => listed.includes(written(method)) !== negated)
  if (allowed.length === 0) throw unsupported('a require_auth of only gss, sspi or oauth')
  return allowed
}
