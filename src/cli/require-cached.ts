import { lstatSync, mkdirSync, readFileSync, statfsSync, writeFileSync } from 'node:fs'
import Module, { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { cachedDataVersionTag, setFlagsFromString } from 'node:v8'
import { Script } from 'node:vm'
import { crc32 } from 'node:zlib'

const leastFreeBytes = 100e6

/**
 * Like `require`, for a file that has no `import()` in it, but keeps what V8 compiles for the next process. Node has such
 * a cache of its own only from version 22.
 */
export function requireCached(file: string): unknown {
  const require = createRequire(file)
  const place = process.env.NODE_DISABLE_COMPILE_CACHE ? undefined : placeFor(file)
  const kept = place && read(place)
  // Filling the cache takes time, which a container that runs one command would never win back. So that is left to the second.
  if (place && !kept) write(place, Buffer.alloc(4))
  if (!place || !kept) return require(file)

  // A pipeline that imports the library by itself must get the same classes.
  const module = Object.assign(new Module(file), { filename: file, loaded: true })
  require.cache[file] = module
  compile(file, place, kept).runInThisContext()(module.exports, require, module, file, dirname(file))
  return module.exports
}

function compile(filename: string, place: string, kept: Buffer): Script {
  const source = readFileSync(filename)
  const code = Module.wrap(source.toString())
  // V8 checks only the length of the source, and can crash on damaged data. So what is kept starts with a checksum of both.
  const checksum = (data: Buffer): Buffer => Buffer.from(Uint32Array.of(crc32(data, crc32(source))).buffer)
  const cachedData = kept.subarray(4)
  if (checksum(cachedData).equals(kept.subarray(0, 4))) return new Script(code, { filename, cachedData })

  // V8 would leave each function until its first call, and so out of the cache.
  setFlagsFromString('--no-lazy')
  const script = new Script(code, { filename })
  setFlagsFromString('--lazy')
  const data = script.createCachedData()
  write(place, Buffer.concat([checksum(data), data]))
  return script
}

/** What is kept there gets run, so the folder must be closed to other accounts. A small disk is left to better uses. */
function placeFor(file: string): string | undefined {
  const uid = process.getuid?.()
  const folder = join(tmpdir(), `pg-sluice-${uid}-compiled`)
  try {
    const { bavail, bsize } = statfsSync(tmpdir())
    if (bavail * bsize < leastFreeBytes) return undefined
    if (!lstatSync(folder, { throwIfNoEntry: false })) mkdirSync(folder, { mode: 0o700 })
    const found = lstatSync(folder)
    const isOurs = uid === undefined || (found.uid === uid && (found.mode & 0o077) === 0)
    return found.isDirectory() && isOurs ? join(folder, `${crc32(file)}-${cachedDataVersionTag()}`) : undefined
  } catch {
    return undefined
  }
}

function read(place: string): Buffer | undefined {
  try {
    return readFileSync(place)
  } catch {
    return undefined
  }
}

/** Two processes may write at once. A third then finds a wrong checksum, and compiles. */
function write(place: string, data: Buffer): void {
  try {
    writeFileSync(place, data)
  } catch {
    // A full or read-only disk only makes the next start slower.
  }
}
