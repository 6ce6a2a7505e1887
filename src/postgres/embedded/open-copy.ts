import { chmodSync, existsSync, lstatSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { isOpenToAll } from './account.js'
import { serverFolder } from './programs.js'

/**
 * A copy of an installation in the temporary folder, which any account can run, and which later starts use again.
 * `fill` writes it to `draft`, which is then renamed to `final`. Gives the folder of its programs.
 */
export function openCopy(name: string, fill: (draft: string, final: string) => void): string {
  const uid = process.getuid?.()
  const base = [tmpdir(), '/var/tmp', '/tmp'].find((folder) => existsSync(folder) && isOpenToAll(folder)) ?? tmpdir()
  const shared = join(base, `pg-sluice-${uid}-${name}`)
  const isOurs = (): boolean => {
    const found = lstatSync(shared, { throwIfNoEntry: false })
    return found?.isDirectory() === true && found.uid === uid && (found.mode & 0o022) === 0
  }
  if (isOurs() && serverFolder(join(shared, 'bin'))) return join(shared, 'bin')
  if (isOurs()) rmSync(shared, { recursive: true, force: true })
  const isTaken = lstatSync(shared, { throwIfNoEntry: false }) !== undefined && !isOurs()
  const draft = mkdtempSync(`${shared}-`)
  try {
    fill(draft, isTaken ? draft : shared)
    for (const entry of ['', ...readdirSync(draft, { recursive: true, encoding: 'utf8' })])
      if (!lstatSync(join(draft, entry)).isSymbolicLink()) chmodSync(join(draft, entry), 0o755)
    if (isTaken) return join(draft, 'bin')
    renameSync(draft, shared)
  } catch (error) {
    rmSync(draft, { recursive: true, force: true })
    // Another process may have made the same copy meanwhile.
    if (!isOurs()) throw error
  }
  return join(shared, 'bin')
}
