import { placeOf } from '../../definition/check-dataset.js'
import type { DataFile } from '../../files/data-file.js'
import type { FileReadSettings } from '../../files/file-read.js'
import { FileRead } from '../../files/file-read.js'
import type { FileColumn } from '../../files/infer/table-guess.js'
import { readOptionsOf } from '../../files/read-options.js'
import type { Node } from '../../graph/graph.js'
import { sqlOf } from '../../graph/graph.js'
import { workingName } from '../../plan/layout.js'
import { declaredText } from '../../plan/shape/evolve.js'
import { mirrorsFiles } from '../../plan/write/adopt-loaded.js'
import { stagedColumns, stageFiles, stagingStatements, tooWide } from '../../postgres/copy-files.js'
import type { Sql } from '../../sql/fragment.js'
import { qualified, sql } from '../../sql/fragment.js'
import type { FilesTarget } from '../../sql/references.js'
import { nameOf } from '../../sql/tokenize.js'
import type { Mention, OnBytes, SourceRead, SourceUse } from '../source.js'
import { standInFor } from '../source.js'

type Unstaged = Omit<SourceRead, 'stage'>

/** Finds the columns of some files, and leaves it to `stage` to load them. `complete` adds to the read, before and after that. */
export async function loadFiles<Read extends Unstaged>(
  { node, parsed, reference }: Mention,
  { snapshot: { connection, states }, intent, number, warn }: SourceUse,
  files: readonly DataFile[],
  settings: Pick<FileReadSettings, 'withChecksums' | 'remembered'>,
  complete: (read: Unstaged, progress: FileRead) => Read,
): Promise<Read & { stage: (onBytes: OnBytes) => Promise<Read> }> {
  const options = readOptionsOf(reference.target as FilesTarget, placeOf(node))
  const withMetadata = parsed.mentions.has('_metadata')
  const named = parsed.readsWholeRows ? undefined : new Set(parsed.tokens.flatMap((token) => nameOf(token) ?? []))
  let report: OnBytes | undefined
  const onProgress: OnBytes = (done, total) => report?.(done, total)
  const read = new FileRead(files, { ...settings, options, named, withMetadata, onProgress, signal: connection.signal })
  const table = qualified(workingName(node, `files_${number}`))
  const lasting = !withMetadata && !states.has(node.name) && mirrorsFiles(node)
  await read.survey(intent.survey)
  if (intent.mode === 'rehearsal') for (const warning of read.warnings()) warn(warning)
  return {
    ...complete(asItStands(node, read, table, lasting), read),
    stage: async (onBytes) => {
      report = onBytes
      await stageFiles(connection, table, read, lasting)
      const joined = sqlOf(node).flatMap(({ references }) => references).length > 1
      if (joined && read.rows > 0) await connection.query(sql`analyze ${table}`)
      for (const warning of read.warnings()) warn(warning)
      return complete(asItStands(node, read, table, lasting), read)
    },
  }
}

function asItStands(node: Node, read: FileRead, table: Sql, lasting: boolean): Unstaged {
  const { withMetadata } = read.settings
  const columns = stagedColumns(read.loadedColumns(), withMetadata)
  const readable = {
    from: table,
    isTable: true,
    visible: columns.map(({ name }) => name).filter((name) => name !== '_metadata'),
    hidden: withMetadata ? ['_metadata'] : [],
  }
  return {
    readable,
    standIn: standInFor(readable, columns),
    setUp: Object.values(stagingStatements(table, columns, lasting)),
    loaded: lasting ? { table, rows: read.rows } : undefined,
    explain: (error) => tooWide(error, columns.length),
    afterwards: [lasting ? sql`drop table if exists ${table}` : sql`drop table ${table}`],
    textColumns: read.columns().flatMap((column) => {
      const reason = whyText(column, node.samples > 0)
      return reason ? [[column.name, reason] as const] : []
    }),
  }
}

function whyText(
  { name, reading, doubt, declared, textBecause, remembered }: FileColumn,
  showValues: boolean,
): string | undefined {
  if (reading.type !== 'text') return undefined
  if (declared) return declaredText(name)
  if (doubt) return `The column "${name}" was read as text: ${doubt}.`
  const hint = `To read it as another type, give read_files schemaHints => '${name} numeric' (or date, and so on); values that do not fit then go to _rescued_data.`
  if (remembered.readings.length === 0) return `The column "${name}" was read as text because it has no values. ${hint}`
  if (!textBecause) return undefined
  const value = showValues ? ` ${JSON.stringify(textBecause.value)}` : ''
  return `The column "${name}" was read as text because of the value${value} in ${textBecause.file}, line ${textBecause.line}. ${hint}`
}
