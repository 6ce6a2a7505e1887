import { keywordOf } from './keywords.js'
import { invalid } from './refusal.js'

export type Pair = readonly [name: string, value: string]

const example = 'It looks like postgres://user:password@host:5432/database, or like "host=... dbname=... user=...".'
const encode = `${example} In a URL, percent-encode any / ? # & or @ in a name or a password.`

export const isUrl = (text: string): boolean => /^\s*(postgres(ql)?|socket):\/\//i.test(text)

/** What a URL or a `key=value` string says, in its order. */
export function parseString(text: string): Pair[] {
  if (isUrl(text)) return parseUrl(text.trim().replace(/[\t\r\n]/g, ''))
  if (/^\s*\w+\s*=/.test(text)) return parsePairs(text)
  throw invalid('only a postgres:// URL and key=value pairs are supported, not another scheme or a bare name', example)
}

function parsePairs(text: string): Pair[] {
  const pair = /\s*([^\s=]+)\s*=\s*(?:'((?:\\.|[^\\'])*)'|(?!['\s])((?:\\.?|[^\s\\])*))/gsy
  const found = [...text.matchAll(pair)]
  if (text.slice(found.map(([whole]) => whole).join('').length).trim())
    throw invalid(
      `what follows its first ${found.length} pairs is no key=value, or lacks a closing quote`,
      "Put a value with spaces in 'single quotes'.",
    )
  return found.map(([, name = '', quoted, bare = '']) => [name, (quoted ?? bare).replace(/\\(.?)/gs, '$1')])
}

function parseUrl(url: string): Pair[] {
  const rest = url.slice(url.indexOf('//') + 2)
  // The password ends at the last @ before the host. One in a parameter's value does not count.
  let login = /^[^/@]*@(?:[^/?]*@)?/.exec(rest)?.[0] ?? ''
  if (keywordOf(/\?(\w+)=/.exec(login)?.[1] ?? '')) login = ''
  const [, servers = '', path = '', query = ''] = /^([^/?]*)([^?]*)\??(.*)$/s.exec(rest.slice(login.length)) ?? []
  const parameters = query.split('&').flatMap((piece): Pair[] => (piece ? [splitAt(piece, '=')] : []))
  const hasStrayAt = ([name, value]: Pair): boolean =>
    name.includes('@') || (!login && !keywordOf(name) && value.includes('@'))
  // With a bare / in the password, a part of it would be taken for a name, and shown.
  if (path.includes('@') || parameters.some(hasStrayAt)) throw invalid('an @ after the host is not supported', encode)
  if ([...`${servers}${path}`.matchAll(/[&; ](\w+)=/g)].some(([, name = '']) => keywordOf(name)))
    throw invalid('its parameters must start with ?', 'Write /database?first=1&second=2.')
  const [user, password] = splitAt(login.slice(0, -1), ':')
  const isSocket = /^socket/i.test(url)
  const place: Pair[] = isSocket ? [['host', path]] : [...hostsAndPorts(servers), ['dbname', path.slice(1)]]
  const named = parameters.map(([name, value]): Pair => [isSocket && name === 'db' ? 'dbname' : name, value])
  const parts: Pair[] = [['user', user], ['password', password], ...place]
  // As in psql, an empty parameter undoes what came before it. One of TLS, which psql refuses, must not undo a demand.
  return [...parts.filter(([, value]) => value), ...named.filter(([name, value]) => value || !/ssl/i.test(name))].map(
    ([name, value]): Pair => [decoded(name), decoded(value)],
  )
}

function hostsAndPorts(servers: string): Pair[] {
  const parts = servers.split(',').map((server) => {
    const [found, address, name, port = ''] = /^(?:\[([^\]]+)\]|([^:[]*))(?::(.*))?$/s.exec(server) ?? []
    if (found === undefined) throw invalid('the brackets around an IPv6 address do not match', encode)
    return { host: address ?? name, port }
  })
  return [
    ['host', parts.map(({ host }) => host).join()],
    ['port', parts.map(({ port }) => port).join()],
  ]
}

function splitAt(text: string, separator: string): Pair {
  const [first = '', ...rest] = text.split(separator)
  return [first, rest.join(separator)]
}

/** A % that starts no escape stands for itself. */
function decoded(text: string): string {
  try {
    return text.replace(/(%[0-9a-f]{2})+/gi, decodeURIComponent)
  } catch {
    throw invalid('percent-encoded bytes that are not UTF-8 are not supported')
  }
}
