import { statSync } from 'node:fs'
import { basename } from 'node:path'
import type { Pipeline } from '../definition/pipeline.js'
import { Problems } from '../definition/problems.js'
import { SluiceError } from '../definition/sluice-error.js'
import { findPipelines } from './find-pipelines.js'
import { loadModule } from './load-module.js'
import { type LoadSettings, loadSqlPipeline } from './load-sql.js'

export async function loadPipelines(
  path: string | undefined,
  library: object,
  settings: LoadSettings = {},
): Promise<Pipeline[]> {
  const problems = new Problems()
  const pipelines: Pipeline[] = []
  const named = path !== undefined && statSync(path, { throwIfNoEntry: false })?.isFile()
  for (const source of findPipelines(path)) {
    try {
      if (!('module' in source)) {
        pipelines.push(loadSqlPipeline(source.path, source.sqlFiles, settings))
        continue
      }
      const pipeline = await loadModule(source.module, library)
      if (pipeline) pipelines.push(pipeline)
      // Any other module in pipelines/ may be one that the pipelines share.
      else if (named || basename(source.module).startsWith('pipeline.')) {
        throw new SluiceError('LOAD_FAILED', 'its default export is not a pipeline', {
          place: { file: source.module },
          hint: 'Write: export default pipeline({ … })',
        })
      }
    } catch (error) {
      problems.add(error)
    }
  }
  for (const { name, origin } of pipelines.filter(
    ({ name }, at) => pipelines.findIndex((other) => other.name === name) < at,
  )) {
    problems.add(new SluiceError('DUPLICATE_NAME', `two pipelines are named "${name}"`, { place: origin }))
  }
  problems.throwIfAny()
  if (pipelines.length === 0)
    throw new SluiceError('LOAD_FAILED', `no module in ${path ?? 'pipelines/'} has a pipeline as its default export`)
  return pipelines
}
