import { readFileSync } from 'node:fs'
import type { ConnectionOptions } from 'node:tls'
import { messageOf, SluiceError } from '../definition/sluice-error.js'

export const tlsParameters = ['sslmode', 'sslrootcert', 'sslcert', 'sslkey', 'sslpassword'] as const

/**
 * The ways to connect, in the order in which to try them, with the meanings that psql gives these settings. The driver's
 * own differ: it never falls back, reads no file that the environment names, and checks an IP address as "localhost".
 */
export function tlsChoices(given: URLSearchParams, host: string): (ConnectionOptions | false)[] {
  const setting = (name: (typeof tlsParameters)[number]): string | undefined =>
    given.get(name) ?? (process.env[`PG${name.toUpperCase()}`] || undefined)
  const file = (name: 'sslrootcert' | 'sslcert' | 'sslkey'): string | undefined => {
    const path = setting(name)
    try {
      return path && path !== 'system' ? readFileSync(path, 'utf8') : undefined
    } catch (error) {
      throw new SluiceError('INVALID_ARGUMENT', `cannot read the file of ${name}: ${messageOf(error)}`)
    }
  }
  const mode = setting('sslmode') ?? (setting('sslrootcert') === 'system' ? 'verify-full' : 'prefer')
  if (mode === 'disable' || host.startsWith('/')) return [false]
  const own = {
    host,
    ca: file('sslrootcert'),
    cert: file('sslcert'),
    key: file('sslkey'),
    passphrase: setting('sslpassword'),
  }
  const unchecked = { ...own, rejectUnauthorized: false }
  const anyName = { ...own, rejectUnauthorized: true, checkServerIdentity: (): undefined => undefined }
  if (mode === 'allow') return [false, unchecked]
  if (mode === 'prefer') return [unchecked, false]
  if (mode === 'no-verify') return [unchecked]
  if (mode === 'verify-full' || (mode === 'require' && setting('sslrootcert') === 'system'))
    return [{ ...own, rejectUnauthorized: true }]
  if (mode === 'require') return [own.ca ? anyName : unchecked]
  if (mode === 'verify-ca' && own.ca) return [anyName]
  const reason =
    mode === 'verify-ca'
      ? 'sslmode=verify-ca needs sslrootcert'
      : 'sslmode must be disable, allow, prefer, require, verify-ca or verify-full'
  throw new SluiceError('INVALID_ARGUMENT', reason)
}
