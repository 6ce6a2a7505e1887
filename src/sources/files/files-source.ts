import { resolve } from 'node:path'
import { placeOf } from '../../definition/check-dataset.js'
import { SluiceError } from '../../definition/sluice-error.js'
import type { DataFile } from '../../files/data-file.js'
import { zoneName } from '../../files/options/instants.js'
import { optionNamed } from '../../files/options/option-table.js'
import { isS3, readOptionsOf } from '../../files/read-options.js'
import { listFiles } from '../../files/store/list-files.js'
import type { Graph, Node } from '../../graph/graph.js'
import type { FilesTarget } from '../../sql/references.js'
import { writtenAsOption } from '../../sql/spellings/lakeflow-sources.js'
import type { Mention, Source } from '../source.js'
import { loadFiles } from './load-files.js'

/** `read_files(…)`, read whole. */
export function filesSource(mention: Mention): Source | undefined {
  const { graph, node, reference } = mention
  const { target } = reference
  if (target.kind !== 'files') return undefined
  return {
    read: async (use) => {
      const files = await listTarget(graph, node, target, use.warn)
      if (files.length > 0) return loadFiles(mention, use, files, { withChecksums: false }, (read) => read)
      const start = isS3(target.path)
        ? 'Up to its first wildcard, a key is matched with its case.'
        : "A relative path starts at the folder of the pipeline's file."
      throw noFiles(graph, target, `${start} Hidden and temporary files are passed over.`)
    },
    look: () => listTarget(graph, node, target, () => {}),
  }
}

export function listTarget(
  { folder, timeZone }: Graph,
  node: Node,
  target: FilesTarget,
  warn: (message: string) => void,
): Promise<DataFile[]> {
  const options = readOptionsOf(target, placeOf(node))
  if (options.timeZone !== undefined && options.timeZone !== zoneName(timeZone))
    throw new SluiceError('UNSUPPORTED', `timeZone => '${options.timeZone}' is not the pipeline's zone, ${timeZone}`, {
      place: placeOf(node),
      hint: 'Give the pipeline that timeZone, or leave the option out and convert the times in the query.',
    })
  return listFiles(target.path, folder, options, warn, timeZone)
}

export function noFiles({ folder }: Graph, target: FilesTarget, hint: string): SluiceError {
  const { path, options } = target
  const filters = Object.keys(options).filter((name) => /^(pathGlobFilter|modified)/.test(optionNamed(name) ?? ''))
  const mayBeTable = options[writtenAsOption] === 'path' && /^\w+$/.test(path)
  return new SluiceError(
    'FILE_NOT_FOUND',
    `no file matches ${[isS3(path) ? path : resolve(folder, path), ...filters.map(optionNamed)].join(' and ')}`,
    { hint: mayBeTable ? `${hint} For a table, write ${options.format}.${path} without backticks.` : hint },
  )
}
