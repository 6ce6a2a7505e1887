import { statSync } from 'node:fs'
import { open, readdir, stat } from 'node:fs/promises'
import { basename, dirname, isAbsolute, relative, resolve, sep } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import { messageOf } from '../../definition/sluice-error.js'
import type { DataFile } from '../data-file.js'
import { checksumOf, inChunks } from '../data-file.js'
import { unreadable } from '../record.js'
import type { Entry, Found, Store } from './store.js'
import { asGlob, hasWildcard } from './store.js'

const smallBytes = 16_000_000
// The coarsest clock of a common file system.
const tickMs = 2000
const readSize = 256 * 1024

const withSlashes = (path: string): string => (sep === '/' ? path : path.replaceAll(sep, '/'))

/** The disk of the machine that runs Sluice. A relative path starts at `folder`. */
export function diskStore(folder: string): Store {
  return { find: (pattern) => find(pattern, folder), namesIn: (path) => readdir(path).catch(() => []), bytes, version }
}

async function find(pattern: string, folder: string): Promise<Found> {
  const { root, glob, inners } = await match(pattern, folder)
  const near = relative(folder, root)
  const start = withSlashes(near).replace(/(?<=[^/])$/, '/')
  const entries: Entry[] = []
  // Asking for each file's size through the thread pool takes several times as long.
  for (const inner of inners) {
    if (entries.length % 5000 === 4999) await setImmediate()
    const path = root.endsWith(sep) ? root + inner : root + sep + inner
    const name = near.startsWith('..') ? nameOutside(folder, path, isAbsolute(pattern)) : start + inner
    const found = sizeOf(path, name)
    if (found) entries.push({ path, name, inner, ...found })
  }
  return { root: withSlashes(root).replace(/\/?$/, '/'), glob, entries }
}

/** A file that was named by its whole path keeps that, unless it is inside the pipeline's folder. */
function nameOutside(folder: string, path: string, absolute: boolean): string {
  const near = relative(folder, path)
  return withSlashes(absolute && near.startsWith('..') ? path : near)
}

/** Undefined for a file that has gone since it was listed. */
function sizeOf(path: string, name: string): Pick<Entry, 'size' | 'modifiedAt'> | undefined {
  try {
    const found = statSync(path, { throwIfNoEntry: false })
    return found && { size: found.size, modifiedAt: found.mtime }
  } catch (error) {
    throw unreadable({ name }, undefined, messageOf(error))
  }
}

async function match(pattern: string, folder: string): Promise<{ root: string; glob?: string; inners: string[] }> {
  const whole = resolve(folder, pattern)
  const found = await stat(whole).catch(() => undefined)
  if (found?.isFile()) return { root: dirname(whole), inners: [basename(whole)] }
  // Only the part from the first wildcard on is a pattern: the folders above it may have brackets in their names.
  const parts = pattern.split(sep === '/' ? '/' : /[\\/]/)
  let fixed = found ? parts.length : parts.findIndex(hasWildcard)
  if (fixed < 0) return { root: whole, inners: [] }
  const rootAt = (count: number): string =>
    resolve(
      folder,
      parts
        .slice(0, count)
        .map((part) => `${part}/`)
        .join(''),
    )
  while (fixed < parts.length && (await stat(rootAt(fixed + 1)).catch(() => undefined))?.isDirectory()) fixed++
  const [root, glob] = [rootAt(fixed), asGlob(parts.slice(fixed))]
  const tinyglobby = await import('tinyglobby')
  return { root, glob, inners: await tinyglobby.glob(glob, { cwd: root, caseSensitiveMatch: false }) }
}

async function* bytes(file: DataFile, start = 0, end = file.size): AsyncGenerator<Buffer> {
  const handle = await open(file.path)
  try {
    for (let at = start; at < end; ) {
      const buffer = Buffer.allocUnsafe(Math.min(readSize, end - at))
      const { bytesRead } = await handle.read(buffer, 0, buffer.length, at)
      if (bytesRead === 0) throw unreadable(file, undefined, 'the file shrank while it was being read')
      at += bytesRead
      yield* inChunks(buffer.subarray(0, bytesRead))
    }
  } finally {
    await handle.close()
  }
}

/** A large file is not read: its time of change will do, which no program can set back, once that is not too recent. */
async function version(file: DataFile): Promise<string | undefined> {
  if (file.size <= smallBytes) return checksumOf(file)
  const found = await stat(file.path).catch(() => undefined)
  if (!found || Date.now() - found.ctimeMs < tickMs) return undefined
  return [found.ino, found.size, found.mtimeMs, found.ctimeMs].join(' ')
}
