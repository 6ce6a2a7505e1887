import { placeOf } from '../../definition/check-dataset.js'
import type { DataFile } from '../../files/data-file.js'
import type { FileReadSettings } from '../../files/file-read.js'
import { FileRead } from '../../files/file-read.js'
import { readOptionsOf, showsRescued } from '../../files/read-options.js'
import type { Graph, Node } from '../../graph/graph.js'
import { sqlOf } from '../../graph/graph.js'
import { workingName } from '../../plan/layout.js'
import { mirrorsFiles } from '../../plan/write/adopt-loaded.js'
import { stagedColumns, stageFiles, stagingStatements, tooWide } from '../../postgres/copy-files.js'
import type { Sql } from '../../sql/fragment.js'
import { qualified, sql } from '../../sql/fragment.js'
import type { FilesTarget } from '../../sql/references.js'
import { nameOf } from '../../sql/tokenize.js'
import { fingerprintOf } from '../../state/fingerprint.js'
import type { Mention, OnBytes, SourceRead, SourceUse } from '../source.js'
import { standInFor } from '../source.js'
import { namesOf, nestedTypesOf, textColumnsOf } from './file-columns.js'

type Unstaged = Omit<SourceRead, 'stage'>

/** Finds the columns of some files, and leaves it to `stage` to load them. `complete` adds to the read, before and after that. */
export async function loadFiles<Read extends Unstaged>(
  { graph, node, parsed, reference }: Mention,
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
  const read = new FileRead(files, {
    ...settings,
    options,
    named,
    withShapes: needsShapes(graph),
    withMetadata,
    onProgress,
    signal: connection.signal,
  })
  const table = qualified(workingName(node, `files_${number}`))
  const lasting = !withMetadata && showsRescued(options) && !states.has(node.name) && mirrorsFiles(node)
  // Said when the definition is new or is checked, and not by every update.
  if (
    options.ignored?.length &&
    (intent.mode === 'rehearsal' || states.get(node.name)?.fingerprint !== fingerprintOf(graph, node))
  )
    warn(`these options change no value, and are ignored: ${options.ignored.join(', ')}`)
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

/** Only Spark's SQL asks for the types inside nested data, and finding them takes time. */
export function needsShapes({ nodes }: Graph): boolean {
  return nodes.some((node) => sqlOf(node).some(({ ignoresCase }) => ignoresCase))
}

function asItStands(node: Node, read: FileRead, table: Sql, lasting: boolean): Unstaged {
  const columns = stagedColumns(read.loadedColumns(), read.settings)
  const readable = { from: table, isTable: true, ...namesOf(read) }
  return {
    readable,
    standIn: standInFor(readable, columns),
    setUp: Object.values(stagingStatements(table, columns, lasting)),
    loaded: lasting ? { table, rows: read.rows } : undefined,
    explain: (error) => tooWide(error, columns.length),
    afterwards: [lasting ? sql`drop table if exists ${table}` : sql`drop table ${table}`],
    textColumns: textColumnsOf(read, node.samples > 0),
    nestedTypes: nestedTypesOf(read),
  }
}
