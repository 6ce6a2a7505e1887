import { createRequire } from 'node:module'
import { dirname } from 'node:path'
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
  const jiti = createJiti(file, {
    virtualModules: { 'pg-sluice': library },
    alias: resolves('kysely', file) ? {} : { kysely },
  })
  let exported: unknown
  try {
    exported = await jiti.import(file, { default: true })
  } catch (cause) {
    if (cause instanceof SluiceError) throw cause
    const line =
      Number(`${messageOf(cause)}${(cause as Error)?.stack}`.split(`${file}:`)[1]?.match(/^\d+/)?.[0]) || undefined
    throw new SluiceError('LOAD_FAILED', messageOf(cause).split('\n')[0]?.trim() ?? '', {
      place: { file, line },
      cause,
    })
  }
  if (!isPlainObject(exported) || !('origin' in exported) || 'kind' in exported) return undefined
  const pipeline = exported as unknown as Pipeline
  // Where a shared function has called pipeline(), paths still start at the file that was asked for.
  return pipeline.origin.file === file ? pipeline : { ...pipeline, origin: { file } }
}

function resolves(name: string, from: string): boolean {
  try {
    return Boolean(createRequire(from).resolve(name))
  } catch {
    return false
  }
}
