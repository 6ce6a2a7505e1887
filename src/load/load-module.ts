import { existsSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { isPlainObject } from '../definition/frozen-copy.js'
import type { Pipeline } from '../definition/pipeline.js'
import { messageOf, SluiceError } from '../definition/sluice-error.js'

/**
 * A module's default export, if it is a pipeline. `library` answers the module's import of `pg-sluice`, so that it is
 * the running version and need not be installed beside the module.
 */
export async function loadModule(file: string, library: object): Promise<Pipeline | undefined> {
  const require = createRequire(import.meta.url)
  // An import would have Node scan all of jiti's text for the names that it exports.
  const { createJiti }: typeof import('jiti') = require('jiti')
  const kysely = dirname(require.resolve('kysely'))
  const options: Parameters<typeof createJiti>[1] = {
    virtualModules: { 'pg-sluice': library },
    alias: resolves('kysely', file) ? {} : { kysely },
  }
  let jiti: ReturnType<typeof createJiti>
  let hint: string | undefined
  try {
    jiti = createJiti(file, { ...options, tsconfigPaths: tsconfigWithPaths(dirname(file)) })
  } catch (error) {
    // It may extend a package that is installed only for development, and the pipeline may have no use for it.
    jiti = createJiti(file, options)
    hint = `The paths of tsconfig.json were not used, since it cannot be read: ${messageOf(error)}`
  }
  let exported: unknown
  try {
    exported = await jiti.import(file, { default: true })
  } catch (cause) {
    if (cause instanceof SluiceError) throw cause
    if ((cause as NodeJS.ErrnoException | undefined)?.code === 'ENOSPC')
      throw new SluiceError('FILE_UNWRITABLE', 'a disk is full, so the pipeline cannot be loaded', {
        place: { file },
        hint: 'Make room in the temporary folder, or set JITI_FS_CACHE=false to keep no transpiled copy there.',
        cause,
      })
    const line =
      Number(`${messageOf(cause)}${(cause as Error)?.stack}`.split(`${file}:`)[1]?.match(/^\d+/)?.[0]) || undefined
    throw new SluiceError('LOAD_FAILED', messageOf(cause).split('\n')[0]?.trim() ?? '', {
      place: { file, line },
      hint,
      cause,
    })
  }
  if (!isPlainObject(exported) || !('origin' in exported) || 'kind' in exported) return undefined
  const pipeline = exported as unknown as Pipeline
  // Where a shared function has called pipeline(), paths still start at the file that was asked for.
  return pipeline.origin.file === file ? pipeline : { ...pipeline, origin: { file } }
}

/** The nearest tsconfig.json, if it can have paths. Reading one in earnest takes time, for each module. */
function tsconfigWithPaths(folder: string): string | false {
  const file = join(folder, 'tsconfig.json')
  if (existsSync(file)) return /"(paths|baseUrl|extends)"/.test(readFileSync(file, 'utf8')) && file
  return dirname(folder) !== folder && tsconfigWithPaths(dirname(folder))
}

function resolves(name: string, from: string): boolean {
  try {
    return Boolean(createRequire(from).resolve(name))
  } catch {
    return false
  }
}
