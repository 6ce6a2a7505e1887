import { statSync } from 'node:fs'
import { extname, join, resolve } from 'node:path'
import { SluiceError } from '../definition/sluice-error.js'
import { entriesOf, isFolder, isSqlFile } from './find-sql-files.js'

/** A module, or the `.sql` files of one pipeline with the file or folder that names it. */
export type PipelineSource =
  { readonly module: string } | { readonly path: string; readonly sqlFiles: readonly string[] }

const moduleExtensions = ['.ts', '.mts', '.js', '.mjs']
const defaultFolder = 'pipelines'

/** With no path, every pipeline under `pipelines/`. */
export function findPipelines(path: string | undefined): PipelineSource[] {
  const start = resolve(path ?? defaultFolder)
  const stats = statSync(start, { throwIfNoEntry: false })
  const found = !stats
    ? []
    : stats.isDirectory()
      ? inFolder(start, path === undefined || start === resolve(defaultFolder))
      : ofFile(start)
  if (found.length > 0) return found
  const hint =
    path === undefined
      ? 'Name a pipeline, or make one with `sluice init`.'
      : 'A pipeline is a .ts, .mts, .js, .mjs or .sql file, or a folder with pipeline.ts or .sql files.'
  throw new SluiceError(
    'LOAD_FAILED',
    stats ? `there is no pipeline in ${path ?? `${defaultFolder}/`}` : `${path ?? `${defaultFolder}/`} does not exist`,
    { hint },
  )
}

function ofFile(path: string): PipelineSource[] {
  if (extname(path).toLowerCase() === '.sql') return [{ path, sqlFiles: [path] }]
  return moduleExtensions.includes(extname(path)) && !/\.(d|test|spec)\.m?[tj]s$/.test(path) ? [{ module: path }] : []
}

/** In `pipelines/` itself each file is a pipeline of its own. */
function inFolder(folder: string, isCollection: boolean): PipelineSource[] {
  const entries = entriesOf(folder)
  if (isCollection) return entries.flatMap((path) => (isFolder(path) ? inFolder(path, false) : ofFile(path)))
  const module = moduleExtensions
    .map((extension) => join(folder, `pipeline${extension}`))
    .find((path) => entries.includes(path))
  if (module) return [{ module }]
  const sqlFiles = entries.filter(isSqlFile)
  return sqlFiles.length > 0
    ? [{ path: folder, sqlFiles }]
    : entries.filter(isFolder).flatMap((path) => inFolder(path, false))
}
