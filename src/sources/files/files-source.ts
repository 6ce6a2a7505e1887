import { resolve } from 'node:path'
import { placeOf } from '../../definition/check-dataset.js'
import { SluiceError } from '../../definition/sluice-error.js'
import type { DataFile } from '../../files/data-file.js'
import { isS3, readOptionsOf } from '../../files/read-options.js'
import { listFiles } from '../../files/store/list-files.js'
import type { Graph, Node } from '../../graph/graph.js'
import type { FilesTarget } from '../../sql/references.js'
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
      const hint =
        "A relative path starts at the folder of the pipeline's file. Hidden and temporary files are passed over."
      throw noFiles(graph, target, hint)
    },
    look: () => listTarget(graph, node, target, () => {}),
  }
}

export function listTarget(
  { folder }: Graph,
  node: Node,
  target: FilesTarget,
  warn: (message: string) => void,
): Promise<DataFile[]> {
  return listFiles(target.path, folder, readOptionsOf(target, placeOf(node)), warn)
}

export function noFiles({ folder }: Graph, target: FilesTarget, hint: string): SluiceError {
  return new SluiceError(
    'FILE_NOT_FOUND',
    `no file matches ${isS3(target.path) ? target.path : resolve(folder, target.path)}`,
    { hint },
  )
}
