import { existsSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { isIP } from 'node:net'
import type { ConnectionOptions } from 'node:tls'
import { messageOf } from '../../definition/sluice-error.js'
import type { Parameters } from './keywords.js'
import { invalid, oneOf, unsupported } from './refusal.js'
import { userFile } from './service-file.js'

const modes = ['disable', 'allow', 'prefer', 'no-verify', 'require', 'verify-ca', 'verify-full'] as const
const versions = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'] as const

/**
 * The ways to connect, in the order in which to try them, with the meanings that psql gives these settings. The driver's
 * own differ: it never falls back, reads no file that the environment names, and checks an IP address as "localhost".
 */
export function tlsChoices(given: Parameters, host: string): (ConnectionOptions | false)[] {
  const trustsSystem = given.sslrootcert === 'system'
  const mode = oneOf(given, 'sslmode', modes) ?? (trustsSystem ? 'verify-full' : 'prefer')
  if (mode === 'disable' || host.startsWith('/')) return [false]
  const own = {
    host,
    ...(isIP(host) === 0 && { servername: host }),
    ...identity(given),
    passphrase: given.sslpassword,
    minVersion: oneOf(given, 'ssl_min_protocol_version', versions),
    maxVersion: oneOf(given, 'ssl_max_protocol_version', versions),
  }
  const named = trustsSystem ? undefined : read('sslrootcert', given.sslrootcert)
  const unchecked = { ...own, rejectUnauthorized: false }
  if (mode === 'allow') return [false, unchecked]
  if (mode === 'prefer') return [unchecked, false]
  if (mode === 'no-verify' || (mode === 'require' && !given.sslrootcert)) return [unchecked]
  if (given.sslcrldir) throw unsupported('sslcrldir. Name one file in sslcrl')
  const usual = given.sslrootcert ? undefined : read('sslrootcert', usualFile('root.crt'))
  const crl = read('sslcrl', given.sslcrl || (usual && usualFile('root.crl')))
  const checked = { ...own, crl, rejectUnauthorized: true }
  if (mode === 'verify-full' || trustsSystem) return [{ ...checked, ca: usual ? [usual, ...nodesOwn()] : named }]
  if (!named && !usual) throw invalid(`sslmode=${mode} needs a certificate in sslrootcert`)
  return [{ ...checked, ca: named ?? usual, checkServerIdentity: () => undefined }]
}

function identity(given: Parameters): Pick<ConnectionOptions, 'cert' | 'key'> {
  const mode = oneOf(given, 'sslcertmode', ['disable', 'allow', 'require'])
  if (mode === 'require') throw unsupported('sslcertmode=require')
  if (mode === 'disable') return {}
  const cert = read('sslcert', given.sslcert || usualFile('postgresql.crt'))
  return { cert, key: read('sslkey', given.sslkey || (cert && usualFile('postgresql.key'))) }
}

function usualFile(name: string): string | undefined {
  const file = userFile(`.postgresql/${name}`, name)
  return file && existsSync(file) ? file : undefined
}

function nodesOwn(): readonly string[] {
  const tls: typeof import('node:tls') = createRequire(import.meta.url)('node:tls')
  const extra = process.env.NODE_EXTRA_CA_CERTS
  return [...tls.rootCertificates, ...(extra && existsSync(extra) ? [readFileSync(extra, 'utf8')] : [])]
}

function read(name: string, path: string | undefined): string | undefined {
  try {
    return path ? readFileSync(path, 'utf8') : undefined
  } catch (error) {
    throw invalid(`cannot read the file of ${name}: ${messageOf(error)}`)
  }
}
