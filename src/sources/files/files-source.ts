import { resolve } from 'node:path'
import { placeOf } from '../../definition/check-dataset.js'
import { SluiceError } from '../../definition/sluice-error.js'
import { FileRead, type FileReadSettings } from '../../files/file-read.js'
import type { FileColumn } from '../../files/infer/table-guess.js'
import { type DataFile, listFiles } from '../../files/list-files.js'
import { readOptionsOf } from '../../files/read-options.js'
import { type Node, sqlOf } from '../../graph/graph.js'
import { workingName } from '../../plan/layout.js'
import { mirrorsFiles } from '../../plan/write/adopt-loaded.js'
import { qualified, sql } from '../../sql/fragment.js'
import type { FilesTarget } from '../../sql/references.js'
import type { Work } from '../../update/work.js'
import { type Source, standInFor } from '../source.js'
import { stagedColumns, stageFiles, stagingStatements } from './stage-files.js'

export interface FilesUse {
  readonly node: Node
  readonly target: FilesTarget
  /** Tells this read from the dataset's others. */
  readonly position: number
  readonly withMetadata: boolean
}

export function listTarget(work: Work, { node, target }: Pick<FilesUse, 'node' | 'target'>): Promise<DataFile[]> {
  return listFiles(target.path, work.graph.folder, readOptionsOf(target, placeOf(node)), (message) =>
    work.warn(node, message),
  )
}

export function noFiles(work: Work, { target }: FilesUse, hint: string): SluiceError {
  return new SluiceError('FILE_NOT_FOUND', `no file matches ${resolve(work.graph.folder, target.path)}`, { hint })
}

export async function filesSource(work: Work, use: FilesUse): Promise<Source> {
  const files = await listTarget(work, use)
  if (files.length === 0)
    throw noFiles(
      work,
      use,
      "A relative path starts at the folder of the pipeline's file. Hidden and temporary files are passed over.",
    )
  return (await loadFiles(work, use, files, { withChecksums: false })).source
}

/** Loads files into a working table; a rehearsal only finds their columns. */
export async function loadFiles(
  work: Work,
  { node, target, position, withMetadata }: FilesUse,
  files: readonly DataFile[],
  settings: Pick<FileReadSettings, 'withChecksums' | 'remembered'>,
): Promise<{ source: Source; read: FileRead }> {
  const { connection, rehearsal } = work
  const options = readOptionsOf(target, placeOf(node))
  const onProgress = (done: number, total: number): void => work.onBytes(node, done, total)
  const read = new FileRead(files, { ...settings, options, withMetadata, onProgress, signal: connection.signal })
  const table = qualified(workingName(node, `files_${position}`))
  const lasting = !withMetadata && !work.states.has(node.name) && mirrorsFiles(node)
  if (rehearsal) {
    await read.survey(rehearsal.files)
    rehearsal.guessed ||= !read.settled
  } else {
    await stageFiles(connection, table, read, lasting)
    const joined = sqlOf(node).flatMap(({ references }) => references).length > 1
    if (joined && read.rows > 0) await connection.query(sql`analyze ${table}`)
  }
  for (const warning of read.warnings()) work.warn(node, warning)
  const columns = stagedColumns(read.columns(), withMetadata)
  const readable = {
    from: table,
    isTable: true,
    visible: columns.map(({ name }) => name).filter((name) => name !== '_metadata'),
    hidden: withMetadata ? ['_metadata'] : [],
  }
  const source = {
    readable,
    standIn: rehearsal && standInFor(readable, columns),
    setUp: Object.values(stagingStatements(table, columns, lasting)),
    loaded: lasting ? { table, rows: read.rows } : undefined,
    afterwards: [lasting ? sql`drop table if exists ${table}` : sql`drop table ${table}`],
    textColumns: read.columns().flatMap((column) => {
      const reason = whyText(column, node.samples > 0)
      return reason ? [[column.name, reason] as const] : []
    }),
  }
  return { source, read }
}

function whyText(
  { name, reading, doubt, textBecause, remembered }: FileColumn,
  showValues: boolean,
): string | undefined {
  if (reading.type !== 'text') return undefined
  if (doubt) return `The column "${name}" was read as text: ${doubt}.`
  const hint = `To read it as another type, give read_files schemaHints => '${name} numeric' (or date, and so on); values that do not fit then go to _rescued_data.`
  if (remembered.readings.length === 0) return `The column "${name}" was read as text because it has no values. ${hint}`
  if (!textBecause) return undefined
  const value = showValues ? ` ${JSON.stringify(textBecause.value)}` : ''
  return `The column "${name}" was read as text because of the value${value} in ${textBecause.file}, line ${textBecause.line}. ${hint}`
}
