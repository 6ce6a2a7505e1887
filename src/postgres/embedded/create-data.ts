import { randomBytes } from 'node:crypto'
import { appendFileSync, chownSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { messageOf, SluiceError } from '../../definition/sluice-error.js'
import type { Account } from './account.js'
import { localeOptions } from './locales.js'
import type { RunProgram } from './run-program.js'

/** Only settings that every build of every version has, so that another build can open the data. */
const settings = `
listen_addresses = '127.0.0.1'
unix_socket_directories = ''
timezone = 'UTC'
shared_buffers = 256MB
work_mem = 32MB
maintenance_work_mem = 256MB
max_wal_size = 4GB
max_locks_per_transaction = 512
log_min_error_statement = panic
`

/** Made under another name and then renamed, so that an interrupted first start leaves no half of a cluster. */
export async function createData(
  home: string,
  major: number,
  account: Account | undefined,
  run: RunProgram,
): Promise<void> {
  rmSync(join(home, 'new'), { recursive: true, force: true })
  mkdirSync(home, { recursive: true, mode: 0o700 })
  const password = randomBytes(24).toString('hex')
  for (const file of [join(dirname(home), 'password'), join(home, 'password')]) {
    rmSync(file, { force: true })
    writeFileSync(file, password, { mode: 0o600 })
  }
  if (account) for (const path of [home, join(home, 'password')]) chownSync(path, account.uid, account.gid)
  try {
    await initdb(major, run)
  } finally {
    rmSync(join(home, 'password'))
  }
  appendFileSync(join(home, 'new', 'postgresql.conf'), settings)
  renameSync(join(home, 'new'), join(home, 'data'))
}

async function initdb(major: number, run: RunProgram): Promise<void> {
  for (const locale of localeOptions(major)) {
    try {
      return await run('initdb', (home) => [
        '-D',
        join(home, 'new'),
        `--pwfile=${join(home, 'password')}`,
        '--username=postgres',
        '--auth=scram-sha-256',
        '--encoding=UTF8',
        // initdb puts the schema before the name.
        '--text-search-config=english',
        ...locale,
      ])
    } catch (error) {
      // It has one exit status for all failures, and is run in English.
      if (!messageOf(error).includes('invalid locale name')) throw error
    }
  }
  throw new SluiceError(
    'EMBEDDED_SERVER',
    'before version 17 it needs a UTF-8 locale, such as C.UTF-8, and this machine has none',
  )
}
