import { spawnSync } from 'node:child_process'
import { existsSync, realpathSync } from 'node:fs'
import { dirname, join } from 'node:path'
import type { Account } from './account.js'

/** A folder with the programs of a PostgreSQL server. */
export interface Programs {
  readonly folder: string
  readonly major: number
  readonly minor: number
}

export const programNames = ['postgres', 'initdb', 'pg_ctl'] as const
export type ProgramName = (typeof programNames)[number]

export function programPath(folder: string, name: ProgramName): string {
  return join(folder, process.platform === 'win32' ? `${name}.exe` : name)
}

/** Where the programs really are, if the folder has them all. A client's installation may have all but `postgres`. */
export function serverFolder(folder: string): string | undefined {
  const hasAll = (path: string): boolean => programNames.every((name) => existsSync(programPath(path, name)))
  return hasAll(folder) ? [dirname(realpathSync(programPath(folder, 'postgres'))), folder].find(hasAll) : undefined
}

/** Asks the server for its version. Nothing, if it does not run, or not for that account. */
export function programsIn(folder: string, account?: Account): Programs | undefined {
  const { stdout } = spawnSync(programPath(folder, 'postgres'), ['--version'], {
    ...account,
    encoding: 'utf8',
    timeout: 30_000,
    windowsHide: true,
  })
  const [, major, minor = 0] = /\(PostgreSQL\) (\d+)(?:\.(\d+))?/.exec(stdout ?? '') ?? []
  return major ? { folder, major: Number(major), minor: Number(minor) } : undefined
}
