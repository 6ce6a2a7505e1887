import { writtenName } from '../postgres/catalog/outside-tables.js'
import type { TableTarget } from '../sql/references.js'
import { errorAt } from '../sql/source-text.js'
import { captureStream } from './capture/capture-stream.js'
import { cursorStream } from './cursor-stream.js'
import { datasetSource } from './dataset/dataset-source.js'
import { datasetStream } from './dataset/dataset-stream.js'
import { fileStream } from './files/file-stream.js'
import { filesSource } from './files/files-source.js'
import type { Mention, Source } from './source.js'
import type { Stream } from './stream.js'
import { tableSource } from './table-source.js'

// The kinds are asked in this order, and the first that knows the name has it.
const sourceKinds = [filesSource, datasetSource]
const streamKinds = [fileStream, cursorStream, datasetStream, captureStream]

export function findSource(mention: Mention): Source {
  for (const kind of sourceKinds) {
    const source = kind(mention)
    if (source) return source
  }
  return tableSource(mention)
}

export async function findStream(mention: Mention): Promise<Stream> {
  for (const kind of streamKinds) {
    const stream = await kind(mention)
    if (stream) return stream
  }
  const { parsed, reference } = mention
  const name = writtenName(reference.target as TableTarget)
  throw errorAt(parsed.source, reference.start, 'UNKNOWN_TABLE', `there is no dataset or table ${name}`)
}
