import { didYouMean } from '../../definition/did-you-mean.js'
import { type Keyword, keywordOf, keywords, type Parameters } from './keywords.js'
import { isUrl, type Pair, parseString } from './parse-string.js'
import { invalid } from './refusal.js'
import { readService } from './service-file.js'

export interface Resolved {
  readonly parameters: Parameters
  readonly notices: readonly string[]
}

// psql knows only `true`. The driver checks the certificate after a `1`.
const sslModes = new Map(Object.entries({ true: 'require', 1: 'verify-full', false: 'disable', 0: 'disable' }))

/** As in libpq, the string wins over its service, and that over the PG* variables. */
export function resolveParameters(text: string): Resolved {
  const pairs = parseString(text)
  const unknown = unknownNames(pairs)
  if (unknown[0] && !isUrl(text)) throw invalid(unknown[0])
  // A URL is shared with other tools, each of which has parameters of its own.
  const notices = unknown.map((reason) => `the database's URL has a parameter that is ignored: ${reason}`)
  const given = parametersOf(pairs)
  const service = given.service ?? process.env.PGSERVICE
  const ofService = service ? readService(service) : []
  if (!ofService) {
    if (given.service || !given.host || !given.dbname)
      throw invalid(
        `the service "${service}" is not defined`,
        'Services are read from PGSERVICEFILE or ~/.pg_service.conf, and from pg_service.conf in PGSYSCONFDIR.',
      )
    notices.push(`PGSERVICE is ignored: the service "${service}" is not defined`)
  }
  const variables = Object.entries(keywords).flatMap(([name, variable]): Pair[] => {
    const value = variable && process.env[variable]
    return value ? [[name, value]] : []
  })
  return { parameters: { ...parametersOf(variables), ...parametersOf(ofService ?? []), ...given }, notices }
}

/** What follows a password may be the rest of it, and is not named. */
function unknownNames(pairs: readonly Pair[]): string[] {
  return pairs.flatMap(([name], at) => {
    if (keywordOf(name)) return []
    const lastKnown = pairs.slice(0, at).findLast(([earlier]) => keywordOf(earlier))
    return /password/i.test(`${lastKnown?.[0]} ${name}`) || !/^[\w.-]+$/.test(name)
      ? 'one of its keywords is unknown.'
      : `"${name}" is unknown.${didYouMean(name, Object.keys(keywords))}`
  })
}

/** In `options`, a setting of the user's own may be called `app.password`. */
function hasPassword(keyword: Keyword, value: string): boolean {
  return /(^|[\s&?;,])(ssl)?(password|pwd)\s*=/i.test(value) || (keyword !== 'options' && /password\s*=/i.test(value))
}

function parametersOf(pairs: readonly Pair[]): Parameters {
  const found: Partial<Record<Keyword, string>> = {}
  for (const [name, value] of pairs) {
    const keyword = keywordOf(name)
    if (!keyword || keyword === 'ignored') continue
    if (value.includes('\0')) throw invalid(`${keyword} has a zero byte`)
    // The server, or Sluice, would repeat such a value.
    if (!keyword.endsWith('password') && hasPassword(keyword, value))
      throw invalid(`the password has run into the value of ${keyword}`, 'Look at what separates the two.')
    if (!keyword.endsWith('password') && /:\/\/[^/\s]*:\S*@/.test(value))
      throw invalid(`a URL with a password is not supported as the value of ${keyword}`, 'Give it as DATABASE_URL.')
    found[keyword] = value
  }
  const ssl = found.ssl?.toLowerCase() ?? (found.requiressl?.startsWith('1') ? 'true' : undefined)
  return ssl ? { sslmode: sslModes.get(ssl) ?? ssl, ...found } : found
}
