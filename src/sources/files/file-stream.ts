import { placeOf } from '../../definition/check-dataset.js'
import { plural, someOf } from '../../definition/plural.js'
import type { DataFile } from '../../files/data-file.js'
import { checksumOf } from '../../files/data-file.js'
import { FileRead } from '../../files/file-read.js'
import type { RememberedColumn } from '../../files/infer/remembered.js'
import type { ReadOptions } from '../../files/read-options.js'
import { readOptionsOf } from '../../files/read-options.js'
import type { FilesTarget } from '../../sql/references.js'
import type { FlowId, LoadedFile } from '../../state/loaded-files.js'
import { passedOver, readLoadedFiles, saveLoadedFiles } from '../../state/loaded-files.js'
import type { Mention } from '../source.js'
import type { Stream, StreamRead, StreamUse } from '../stream.js'
import { historyLost } from '../stream-errors.js'
import { listTarget, noFiles } from './files-source.js'
import { loadFiles, needsShapes } from './load-files.js'

/** `stream(read_files(…))`: each file once. */
export function fileStream(mention: Mention): Stream | undefined {
  const { graph, node, reference } = mention
  const { target } = reference
  if (target.kind !== 'files') return undefined
  return {
    key: 'files',
    longKey: `files ${target.path}`,
    read: (use) => readNewFiles(mention, use, target),
    look: async () => ({ seen: await listTarget(graph, node, target, () => {}) }),
    files: async (warn) => (await listTarget(graph, node, target, warn)).map(({ name }) => name),
  }
}

async function readNewFiles(mention: Mention, use: StreamUse, target: FilesTarget): Promise<StreamRead> {
  const { connection, graph, node } = mention
  const { continues, position, abandoned, warn } = use
  const options = readOptionsOf(target, placeOf(node))
  const flowNamed = (flow: string): FlowId => ({ pipeline: graph.name, dataset: node.filedAs, flow })
  const known = continues ? await readLoadedFiles(connection, flowNamed(use.storedAs)) : []
  const loaded = new Map(known.map((file) => [file.path, file]))
  const listed = await listTarget(graph, node, target, warn)
  const { fresh, touched, changed } = await sortOut(listed, loaded, options)
  const starts = options.includeExistingFiles === false && !position && !listed.some(({ name }) => loaded.has(name))
  if (starts && abandoned) await checkNoneLoaded(mention, use, flowNamed(use.storedAs))
  const existing = starts ? fresh.splice(0) : []
  if (existing.length > 0) warn(`includeExistingFiles => false passes over ${plural(existing.length, 'file')}`)
  if (changed.length > 0) {
    const what = `${plural(changed.length, 'file')} changed after being loaded: ${someOf(changed.map(({ name }) => name))}`
    warn(
      options.allowOverwrites
        ? `${what}; loaded again`
        : `${what}. The changes are not loaded; allowOverwrites => true would load each again, whole`,
    )
  }
  const wanted = [...fresh, ...(options.allowOverwrites ? changed : [])]
  const remembered =
    position?.columns ??
    (await columnsOf(existing, mention, options)) ??
    (wanted.length === 0 ? abandoned?.columns : undefined)
  if (wanted.length === 0 && !remembered && !options.schema && !options.schemaHints) {
    throw noFiles(
      graph,
      target,
      "The columns are not known until a first file has come. Add one, or declare them: schema => 'id bigint, name text'.",
    )
  }
  return loadFiles(mention, use, wanted, { withChecksums: true, remembered }, (read, progress) => {
    const files = [...wanted, ...touched, ...existing].map(({ name: path, size, modifiedAt }) => {
      const checksum = progress.checksums.get(path) ?? loaded.get(path)?.checksum ?? passedOver
      return { path, size, modifiedMs: modifiedAt.getTime(), checksum }
    })
    return {
      ...read,
      records: saveLoadedFiles(flowNamed(use.flow.name), files),
      position: { columns: progress.columns().map((column) => column.remembered) },
    }
  })
}

async function sortOut(
  files: readonly DataFile[],
  loaded: ReadonlyMap<string, LoadedFile>,
  { allowOverwrites }: ReadOptions,
): Promise<Record<'fresh' | 'touched' | 'changed', DataFile[]>> {
  const [fresh, touched, changed]: [DataFile[], DataFile[], DataFile[]] = [[], [], []]
  // A file of no bytes may be one that is about to be written.
  for (const file of files.filter(({ size, name }) => size > 0 || loaded.has(name))) {
    const before = loaded.get(file.name)
    const isSame = before?.size === file.size && before.modifiedMs === file.modifiedAt.getTime()
    if (!before) fresh.push(file)
    else if (before.checksum === passedOver) fresh.push(...(allowOverwrites && !isSame ? [file] : []))
    else if (before.size !== file.size) changed.push(file)
    else if (!isSame || (file.tag ?? before.checksum) !== before.checksum)
      ((await checksumOf(file)) === before.checksum ? touched : changed).push(file)
  }
  return { fresh, touched, changed }
}

/** A full refresh starts the stream again, so it would pass over the files whose rows the table has. */
async function checkNoneLoaded({ connection }: Mention, { intent }: StreamUse, flow: FlowId): Promise<void> {
  if (intent.force) return
  const loaded = (await readLoadedFiles(connection, flow)).filter(({ checksum }) => checksum !== passedOver)
  if (loaded.length > 0)
    throw historyLost(`includeExistingFiles => false would pass over ${someOf(loaded.map(({ path }) => path).sort())}`)
}

/** Files that are not loaded still say what the columns are. */
async function columnsOf(
  files: readonly DataFile[],
  { connection: { signal }, graph }: Mention,
  options: ReadOptions,
): Promise<RememberedColumn[] | undefined> {
  if (files.length === 0) return undefined
  const settings = { options, withShapes: needsShapes(graph), withMetadata: false, withChecksums: false }
  const read = new FileRead(files, { ...settings, onProgress: () => {}, signal })
  await read.survey('sample')
  return read.columns().map(({ remembered }) => remembered)
}
