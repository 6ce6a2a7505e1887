import { randomUUID } from 'node:crypto'
import { mkdirSync, readdirSync, renameSync, rmdirSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { SluiceError } from '../../definition/sluice-error.js'

const patienceMs = 600_000

/** A name that says which process made it. */
export function ownToken(): string {
  return `${process.pid}-${randomUUID()}`
}

/** Removes the files of processes that have ended, and gives the names of the others. */
export function liveTokens(folder: string): string[] {
  return readdirSync(folder).filter((token) => {
    try {
      return process.kill(Number.parseInt(token, 10), 0)
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'EPERM') return true
      rmSync(join(folder, token), { force: true })
      return false
    }
  })
}

/**
 * Runs `work` while no other process does so for this folder. The lock is a folder with its holder's token in it: a
 * rename onto a folder that has anything in it fails. Lock-file libraries install signal handlers, which Sluice must not.
 */
export async function withFolderLock<T>(folder: string, work: () => Promise<T>): Promise<T> {
  const token = ownToken()
  const [lock, claim] = [join(folder, 'lock'), join(folder, `lock-${token}`)]
  mkdirSync(claim)
  writeFileSync(join(claim, token), '')
  for (const deadline = Date.now() + patienceMs; !succeeds(() => renameSync(claim, lock)); await sleep(25)) {
    succeeds(() => liveTokens(lock).length === 0 && rmdirSync(lock))
    if (Date.now() < deadline) continue
    rmSync(claim, { recursive: true })
    throw new SluiceError('EMBEDDED_SERVER', `another process has held ${lock} for ten minutes`, {
      hint: 'If none is running, remove that folder.',
    })
  }
  try {
    return await work()
  } finally {
    rmSync(join(lock, token), { force: true })
    succeeds(() => rmdirSync(lock))
  }
}

function succeeds(action: () => unknown): boolean {
  try {
    action()
    return true
  } catch {
    return false
  }
}
