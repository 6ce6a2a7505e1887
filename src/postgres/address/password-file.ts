import { readFileSync, statSync } from 'node:fs'
import { userFile } from './service-file.js'

export interface Login {
  /** The names that this server goes by. */
  readonly hosts: readonly string[]
  readonly port: number
  readonly database: string
  readonly user: string
}

const field = String.raw`((?:\\.|[^\\:])*)`
const entry = new RegExp(`^${field}:${field}:${field}:${field}:${String.raw`((?:\\.?|[^\\:])*)`}`)
const unescaped = (text: string): string => text.replace(/\\(.)/g, '$1')

/** Called when a server asks for a password and none was given. It is read each time, since passwords are rotated. */
export function passwordFromFile(passfile: string | undefined, { hosts, port, database, user }: Login): string {
  const file = passfile || userFile('.pgpass', 'pgpass.conf') || ''
  const lacking = (why: string): Error => new Error(`the server asks for a password, none was given, and ${why}`)
  const stats = statSync(file, { throwIfNoEntry: false })
  if (!stats?.isFile()) throw lacking('there is no password file')
  if (process.platform !== 'win32' && stats.mode & 0o077)
    throw lacking(`${file} is ignored, since others have access to it. Run chmod 600 on it`)
  const wanted = [hosts, [String(port)], [database], [user]]
  for (const line of readFileSync(file, 'utf8').split(/\r?\n/)) {
    const [, ...fields] = entry.exec(line) ?? []
    const fits = (names: readonly string[], at: number): boolean =>
      fields[at] === '*' || names.includes(unescaped(fields[at] ?? ''))
    if (fields[4] && wanted.every(fits)) return unescaped(fields[4])
  }
  throw lacking(`${file} has no line for this login`)
}
