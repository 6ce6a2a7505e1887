import { existsSync, readFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { join } from 'node:path'
import { messageOf, SluiceError } from '../../definition/sluice-error.js'
import { keywordOf } from './keywords.js'
import type { Pair } from './parse-string.js'
import { unsupported } from './refusal.js'

// libpq has one such folder compiled in. These are Debian's, Red Hat's, Homebrew's and the source's.
const systemFolders = [
  '/etc/postgresql-common',
  '/etc/sysconfig/pgsql',
  '/opt/homebrew/etc/postgresql',
  '/usr/local/pgsql/etc',
]

/** Where libpq looks for a file of the user's. */
export function userFile(onUnix: string, onWindows: string): string | undefined {
  try {
    return process.platform === 'win32'
      ? join(process.env.APPDATA ?? homedir(), 'postgresql', onWindows)
      : join(homedir(), onUnix)
  } catch {
    // In a container, the user may have no home.
    return undefined
  }
}

/** What the first file that has this service says of it. */
export function readService(service: string): Pair[] | undefined {
  const { PGSERVICEFILE, PGSYSCONFDIR } = process.env
  const files = [
    PGSERVICEFILE || userFile('.pg_service.conf', '.pg_service.conf'),
    ...(PGSYSCONFDIR ? [PGSYSCONFDIR] : systemFolders).map((folder) => join(folder, 'pg_service.conf')),
  ]
  for (const file of files) {
    const pairs = file && existsSync(file) ? sectionOf(file, service) : undefined
    if (pairs) return pairs
  }
  return undefined
}

function sectionOf(file: string, service: string): Pair[] | undefined {
  const lines = linesOf(file)
  const start = lines.findIndex((line) => line.startsWith(`[${service}]`))
  if (start < 0) return undefined
  const pairs: Pair[] = []
  for (const [at, line] of lines.entries()) {
    if (at <= start || line === '' || line.startsWith('#')) continue
    if (line.startsWith('[')) break
    if (line.startsWith('ldap')) throw unsupported('a service that is looked up in LDAP')
    const [, name = '', value = ''] = /^(\w+)=(.*)$/s.exec(line) ?? []
    if (!keywordOf(name) || name === 'service')
      throw new SluiceError('INVALID_ARGUMENT', 'this line of the service file is no keyword=value that it may have', {
        place: { file, line: at + 1 },
      })
    // Here the first mention wins, and in a string the last.
    pairs.unshift([name, value])
  }
  return pairs
}

function linesOf(file: string): string[] {
  try {
    return readFileSync(file, 'utf8')
      .split('\n')
      .map((line) => line.trim())
  } catch (cause) {
    throw new SluiceError('INVALID_ARGUMENT', `cannot read the service file: ${messageOf(cause)}`, { place: { file } })
  }
}
