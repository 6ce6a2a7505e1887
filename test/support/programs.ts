import { execFileSync } from 'node:child_process'
import { existsSync } from 'node:fs'

/** A full PostgreSQL installation, with pg_dump and psql, for the tests that need a server of their own. */
const programs =
  process.env.SLUICE_TEST_PG_BIN ??
  [18, 17, 16, 15].map((major) => `/usr/lib/postgresql/${major}/bin`).find((folder) => existsSync(`${folder}/initdb`))

export const hasPrograms = programs !== undefined

export function runProgram(name, args, options = {}) {
  if (!programs) throw new Error('these tests need PostgreSQL installed, or SLUICE_TEST_PG_BIN')
  return execFileSync(`${programs}/${name}`, args, {
    encoding: 'utf8',
    cwd: '/',
    maxBuffer: 1e9,
    stdio: 'pipe',
    ...options,
  })
}
