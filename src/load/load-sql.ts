import { isUtf8 } from 'node:buffer'
import { readFileSync, statSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import type { Dataset } from '../definition/dataset.js'
import { frozenCopy } from '../definition/frozen-copy.js'
import { callerOf } from '../definition/origin.js'
import type { Pipeline } from '../definition/pipeline.js'
import { messageOf, SluiceError } from '../definition/sluice-error.js'
import type { Dialect } from '../definition/sql-slice.js'
import { findSqlFiles, sqlFilesBelow } from './find-sql-files.js'
import { readStatements } from './sql/read-statements.js'

export interface LoadSettings {
  readonly dialect?: Dialect
  readonly params?: Readonly<Record<string, string>>
}

/**
 * The datasets of a `.sql` file, of those in a folder, or of those that a glob finds, to put among a pipeline's `datasets`.
 * A relative path starts at the calling file.
 */
export function sqlFile(path: string): Dataset[] {
  const start = dirname(callerOf(sqlFile).file ?? join('.', 'here'))
  const files = findSqlFiles(start, path)
  const { datasets } = readStatements(files.map(readSql), { params: {}, used: new Set() })
  return notingFolder(datasets, resolve(start, path), files)
}

/** A pipeline that is named after its file or folder. */
export function loadSqlPipeline(
  path: string,
  files: readonly string[],
  { dialect, params = {} }: LoadSettings,
): Pipeline {
  const used = new Set<string>()
  const { datasets, schema } = readStatements(files.map(readSql), { dialect, params, used })
  if (datasets.length === 0) throw new SluiceError('LOAD_FAILED', 'it declares no dataset', { place: { file: path } })
  const name = statSync(path).isDirectory() ? basename(path) : basename(path).replace(/\.sql$/i, '')
  const usedInNames = Object.fromEntries(Object.entries(params).filter(([key]) => used.has(key)))
  return {
    name,
    schema,
    datasets: notingFolder(datasets, path, files),
    params: usedInNames,
    origin: { file: files[0] },
  }
}

/** Whether a file in a subfolder is loaded by other means shows only once the whole pipeline is there. */
function notingFolder([first, ...others]: readonly Dataset[], path: string, read: readonly string[]): Dataset[] {
  if (!first) return []
  const origin = { ...first.origin, folder: { read, passedOver: sqlFilesBelow(path) } }
  return [frozenCopy({ ...first, origin }), ...others]
}

function readSql(path: string): { path: string; content: string } {
  let bytes: Buffer
  try {
    bytes = readFileSync(path)
  } catch (error) {
    throw new SluiceError('LOAD_FAILED', messageOf(error), { place: { file: path } })
  }
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)]
  if (!encoding && (!isUtf8(bytes) || bytes.includes(0)))
    throw new SluiceError('LOAD_FAILED', 'the file is not UTF-8', { place: { file: path }, hint: 'Save it as UTF-8.' })
  return { path, content: new TextDecoder(encoding).decode(bytes) }
}
